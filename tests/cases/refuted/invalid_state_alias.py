# A real run does `end`.
# expect-somewhere: usage-unfinished
import asyncio
import queue
from concurrent import futures
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    try:
        raise asyncio.InvalidStateError
    except futures.InvalidStateError:
        r.put(1)
    except Exception:
        pass
