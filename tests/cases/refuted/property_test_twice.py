# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!")], o):
    if o.p:
        r.put(1)
    if not o.p:
        r.put(1)
