# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    try:
        r.put_nowait(1)
    except Exception:
        pass
