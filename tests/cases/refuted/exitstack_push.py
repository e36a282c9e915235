# A real run does `end`.
# expect-somewhere: usage-unfinished
import contextlib
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    with contextlib.ExitStack() as s:
        s.push(lambda *a: True)
        int("x")
        r.put(1)
