# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

class MyQ(queue.Queue):
    def __len__(self): return 0
def f(r: Annotated[queue.Queue, Usage("!")]):
    if r:
        r.put(1)
