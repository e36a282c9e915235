# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
import typing
from typing import Annotated
from pychoral import Usage

Reply = typing.NewType("Reply", Annotated[queue.Queue, Usage("!")])
def f(r: Reply):
    pass
