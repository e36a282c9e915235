# A real run does `end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated
from pychoral import Usage

async def _w(r):
    r.put(1)
async def f(r: Annotated[queue.Queue, Usage("!")]):
    t = asyncio.create_task(_w(r))
    for o in asyncio.all_tasks():
        if o is not asyncio.current_task():
            o.cancel()
    await asyncio.wait([t])
