# A real run does `end` on the eleventh item.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def go(replies: list[Annotated[queue.Queue, Usage("!")]]):
    for r in replies[:10]:
        r.put(1)
