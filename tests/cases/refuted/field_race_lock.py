# A real run breaks the usage.
# expect-somewhere: usage-unknown
import queue
import threading
from typing import Annotated
from pychoral import Usage

class A:
    def __init__(self):
        self.on = True
        self.k = threading.Lock()
    def off(self):
        self.on = False
    def f(self, r: Annotated[queue.Queue, Usage("!")]):
        if self.on:
            r.put(1)
        with self.k:
            if not self.on:
                r.put(1)
