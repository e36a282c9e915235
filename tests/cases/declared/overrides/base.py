import queue
from typing import Annotated

from pychoral import Usage


class Handler:
    def handle(self, reply: Annotated[queue.Queue[str], Usage("!")]):
        self.answer(reply)

    def answer(self, reply):
        reply.put("ok")


class Chatty(Handler):
    def answer(self, reply):
        reply.put("ok")
        reply.put("bye")  # expect: usage-violation
