# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
import threading
from typing import Annotated
from pychoral import Usage

class A:
    def connect(self):
        self.peer = "x"
    def _work(self, reply):
        reply.put(self.peer)
    def go(self, reply: Annotated[queue.Queue, Usage("!")]):
        threading.Thread(target=self._work, args=(reply,)).start()
