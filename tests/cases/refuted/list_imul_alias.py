# A real run does `! ! end`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    a = [r]
    b = a
    b *= 2
    for q in a:
        q.put(1)
