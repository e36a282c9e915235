# A real run does `end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

from typing import Protocol
class Sink(Protocol):
    def send(self, reply: Annotated[queue.Queue, Usage("!")]) -> None: ...
class Lazy:
    def send(self, reply):
        pass
def handle(s: Sink, reply: Annotated[queue.Queue, Usage("!")]):
    s.send(reply)
