# A real run does `! end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

from multiprocessing.pool import ThreadPool
def f(r: Annotated[queue.Queue, Usage("0")]):
    p = ThreadPool(1)
    p.apply_async(int, (), {}, r.put)
    p.close()
    p.join()
