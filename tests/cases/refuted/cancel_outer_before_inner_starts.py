# A real run does `end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated
from pychoral import Usage

async def _w(r):
    r.put(1)
async def f(r: Annotated[queue.Queue, Usage("!")]):
    asyncio.current_task().cancel()
    try:
        await asyncio.create_task(_w(r))
    except asyncio.CancelledError:
        pass
