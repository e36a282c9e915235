# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
import typing
from typing import Annotated
from pychoral import Usage

def mk() -> typing.Iterator[Annotated[queue.Queue, Usage("!")]]:
    q = queue.Queue()
    yield q
def f():
    for q in mk():
        q.put(1)
        q.put(1)
