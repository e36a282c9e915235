# A real run does `! !`.
# expect-somewhere: usage-violation
import queue
from typing import Annotated

from pychoral import Usage


def answer(reply: Annotated[queue.Queue[int], Usage("!")]):
    reply.put(1)
    try:
        del draft
    except NameError:
        reply.put(2)
