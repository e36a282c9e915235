# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def configure():
    global LIMIT
    LIMIT = 3
def f(r: Annotated[queue.Queue, Usage("!")]):
    try:
        limit = LIMIT
        r.put(limit)
    except BaseException:
        pass
