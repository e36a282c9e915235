# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

class Box:
    def __init__(self, value):
        self.value = value
class A:
    def __init__(self):
        self.q: Annotated[queue.Queue, Usage("0 & !")] = queue.Queue()
        self.box = Box(self._step)
    def _step(self):
        self.q.put(1)
    def f(self):
        try:
            raise KeyError(self.box.value)
        except KeyError as e:
            e.args[0]()
            e.args[0]()
