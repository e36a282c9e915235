# A real run does `end` on the second item.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def go(replies: list[Annotated[queue.Queue, Usage("!")]]):
    for r in replies:
        r.put(1)
        break
