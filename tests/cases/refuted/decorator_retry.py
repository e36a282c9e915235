# A real run does `! ! end`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated
from pychoral import Usage

def twice(fn):
    def w(*a):
        fn(*a)
        fn(*a)
    return w
@twice
def f(r: Annotated[queue.Queue, Usage("!")]):
    r.put(1)
