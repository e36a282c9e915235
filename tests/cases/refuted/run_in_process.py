# A real run does `end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from concurrent.futures import ProcessPoolExecutor
from typing import Annotated
from pychoral import Usage

def _work(reply):
    reply.put(1)
async def go(reply: Annotated[queue.Queue, Usage("!")]):
    loop = asyncio.get_running_loop()
    with ProcessPoolExecutor(1) as ex:
        await asyncio.gather(loop.run_in_executor(ex, _work, reply), return_exceptions=True)
