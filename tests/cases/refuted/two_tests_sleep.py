# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
import time
from typing import Annotated
from pychoral import Usage

class A:
    on = True
    def off(self): self.on = False
    def f(self, r: Annotated[queue.Queue, Usage("!")]):
        if self.on:
            r.put(1)
        time.sleep(.05)
        if not self.on:
            r.put(1)
