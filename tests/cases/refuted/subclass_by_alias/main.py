# A real run of `serve(Loud(), r)` does `! !`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated
from pychoral import Usage

class Desk:
    def answer(self, r):
        r.put(1)
def serve(desk: Desk, r: Annotated[queue.Queue, Usage("!")]):
    desk.answer(r)
