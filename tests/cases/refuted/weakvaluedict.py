# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
import weakref
from typing import Annotated
from pychoral import Usage

class D: pass
def f(r: Annotated[queue.Queue, Usage("!")]):
    d = weakref.WeakValueDictionary()
    d["a"] = D()
    if "a" in d:
        r.put(1)
