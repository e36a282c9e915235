# A real run does `! !`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated
from pychoral import Usage

def go(replies: list[Annotated[queue.Queue, Usage("!")]]):
    for e in ("a", "b"):
        for r in replies:
            r.put(e)
