# A real run does `end`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")], a: set, b: set):
    if a < b:
        r.put(1)
    if a >= b:
        r.put(1)
