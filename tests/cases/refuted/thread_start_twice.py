# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
import threading
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")]):
    t = threading.Thread(target=print)
    t.start()
    try:
        t.start()
        r.put(1)
    except RuntimeError:
        pass
