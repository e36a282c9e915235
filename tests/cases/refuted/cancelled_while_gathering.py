# A real run does `!`, and stops.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated

from pychoral import Usage


async def take(box):
    box.get()


async def deliver(box):
    box.put(1)
    await asyncio.gather(take(box))


async def serve(box: Annotated[queue.Queue[int], Usage("0 & !.?")]):
    task = asyncio.create_task(deliver(box))
    await asyncio.sleep(0)
    task.cancel()
