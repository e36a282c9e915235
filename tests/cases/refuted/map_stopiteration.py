# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def _h(v):
    raise StopIteration
def f(r: Annotated[queue.Queue, Usage("!")]):
    for v in map(_h, [1]):
        pass
    return
