# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

class B:
    def h(self, r): r.put(1)
class C:
    def h(self, r): pass
def f(r: Annotated[queue.Queue, Usage("!")]):
    b = B()
    b.__class__ = C
    b.h(r)
