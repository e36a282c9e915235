# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from concurrent import futures
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!.!")]):
    with futures.ThreadPoolExecutor() as p:
        p.map(lambda a, b: r.put(1), [1, 2], [])
