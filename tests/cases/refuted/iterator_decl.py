# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
import typing
from typing import Annotated
from pychoral import Usage

def f(rs: typing.Iterator[Annotated[queue.Queue, Usage("!")]]):
    next(rs)
