# A real run does `! end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("0")]):
    def h(a: r.put(1)): pass
