# A real run does `end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated
from pychoral import Usage

async def _w(r):
    r.put(1)
async def f(r: Annotated[queue.Queue, Usage("!")]):
    try:
        async with asyncio.timeout(-1):
            await asyncio.gather(_w(r))
    except TimeoutError:
        pass
