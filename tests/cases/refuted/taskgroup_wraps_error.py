# A real run does `end`.
# expect-somewhere: usage-unknown
import asyncio
import queue
from typing import Annotated
from pychoral import Usage

async def f(r: Annotated[queue.Queue, Usage("!")]):
    try:
        async with asyncio.TaskGroup():
            raise ValueError
    except ValueError:
        r.put(1)
    except Exception:
        pass
