# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from concurrent import futures
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    p = futures.ThreadPoolExecutor()
    p.shutdown()
    try:
        p.submit(r.put, 1)
    except Exception:
        pass
