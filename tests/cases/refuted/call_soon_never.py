# A real run does `end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    loop = asyncio.new_event_loop()
    loop.call_soon(r.put, 1)
    loop.close()
