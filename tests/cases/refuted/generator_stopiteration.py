# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def _gen():
    raise StopIteration
    yield
def f(r: Annotated[queue.Queue, Usage("!")]):
    try:
        next(_gen())
    except StopIteration:
        r.put(1)
    except RuntimeError:
        pass
