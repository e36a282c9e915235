# A real run does `end` on each item.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def go(replies: list[Annotated[queue.Queue, Usage("!")]], closed: bool):
    if closed:
        return
    for r in replies:
        r.put(1)
