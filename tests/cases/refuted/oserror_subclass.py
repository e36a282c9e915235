# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    try:
        raise OSError(2, "x")
    except FileNotFoundError:
        pass
    except OSError:
        r.put(1)
