# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

async def mk() -> Annotated[queue.Queue, Usage("!")]:
    return queue.Queue()
async def f():
    await mk()
