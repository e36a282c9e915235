# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    if isinstance(queue.Queue(), queue.LifoQueue):
        r.put(1)
