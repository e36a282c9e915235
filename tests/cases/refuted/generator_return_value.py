# A real run does `! end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def _g(r):
    return r
    yield
def f(r: Annotated[queue.Queue, Usage("0")]):
    try:
        next(_g(r))
    except StopIteration as e:
        e.value.put(1)
