# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

class B:
    def h(self, r): r.put(1)
def f(r: Annotated[queue.Queue, Usage("!")]):
    B.h = lambda s, r: None
    B().h(r)
