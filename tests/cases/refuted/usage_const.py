# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

ONE = Usage("!")
def f(r: Annotated[queue.Queue, ONE]):
    pass
