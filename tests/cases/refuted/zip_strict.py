# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def go(a: list[int], b: list[int], reply: Annotated[queue.Queue, Usage("!")]):
    try:
        pairs = list(zip(a, b, strict=True))
    except ValueError:
        return
    reply.put(pairs)
