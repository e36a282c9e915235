# A real run does `! end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated
from pychoral import Usage

async def _h(r):
    r.put(1)
async def f(r: Annotated[queue.Queue, Usage("!.!")]):
    c = _h(r)
    await asyncio.gather(c, c)
