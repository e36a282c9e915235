# A real run does `! end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated
from pychoral import Usage

async def f(r: Annotated[queue.Queue, Usage("0")]):
    asyncio.get_running_loop().call_later(delay=0, callback=lambda: r.put(1))
    await asyncio.sleep(.01)
