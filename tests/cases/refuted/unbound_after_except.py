# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    error = None
    try:
        raise ValueError
    except ValueError as error:
        pass
    try:
        last = error
    except NameError:
        return
    r.put(last)
