# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

import multiprocessing
def f(r: Annotated[queue.Queue, Usage("!")]):
    p = multiprocessing.Process(target=r.put, args=(1,))
    p.start()
    p.join()
