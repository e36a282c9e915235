# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    q = queue.Queue()
    q.put(1)
    try:
        q.get(timeout=-1)
    except queue.Empty:
        pass
    except ValueError:
        return
    r.put(1)
