# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from concurrent import futures
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    fu = futures.Future()
    fu.add_done_callback(r.put)
