# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def handle(reply: Annotated[queue.Queue, Usage("!")]):
    reply.put(None)
