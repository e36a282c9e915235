# A real run does `! !`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated
from pychoral import Usage

class Twice(queue.Queue):
    def put(self, v):
        super().put(v)
        super().put(v)
def f(r: Annotated[queue.Queue, Usage("!")]):
    r.put(1)
def g():
    f(Twice())
