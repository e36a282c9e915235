# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import functools
import queue
from typing import Annotated
from pychoral import Usage

Q1: Annotated[queue.Queue, Usage("0 & !")] = queue.Queue()
def _step(a, b):
    Q1.put(1)
def f():
    functools.reduce(_step, [1, 2, 3])
