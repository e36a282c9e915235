# A real run does `! !`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated

from pychoral import Usage


def answer(reply: Annotated[queue.Queue[int], Usage("!")], draft: int):
    reply.put(1)
    del draft
    try:
        copy = draft
    except NameError:
        reply.put(2)
