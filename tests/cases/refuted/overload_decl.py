# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
import typing
from typing import Annotated
from pychoral import Usage

@typing.overload
def f(r: Annotated[queue.Queue, Usage("!")]): ...
def f(r):
    pass
