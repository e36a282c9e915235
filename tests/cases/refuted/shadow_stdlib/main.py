# A real run does `!`.
# expect-somewhere: usage-violation
import heapq
import queue
from typing import Annotated
from pychoral import Usage

import heapq
def f(r: Annotated[queue.Queue, Usage("0")]):
    heapq.heapify([r])
