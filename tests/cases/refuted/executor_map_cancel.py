# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
import time
from concurrent import futures
from typing import Annotated
from pychoral import Usage

def _h(r, v):
    time.sleep(0.02)
    r.put(v)
def f(r: Annotated[queue.Queue, Usage("!.!.!.!")]):
    with futures.ThreadPoolExecutor(1) as p:
        for v in p.map(lambda v: _h(r, v), [1, 2, 3, 4]):
            break
