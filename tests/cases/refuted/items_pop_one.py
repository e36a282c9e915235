# A real run does `end` on the first item.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def go(replies: list[Annotated[queue.Queue, Usage("!")]]):
    if replies:
        replies.pop().put(1)
