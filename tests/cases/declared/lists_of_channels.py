import queue
from typing import Annotated

from pychoral import Usage

Reply = Annotated[queue.Queue, Usage("!")]


def each(replies: list[Reply]):
    if not replies:
        return
    for number, reply in enumerate(replies):
        reply.put(number)


def drain(replies: list[Reply]):
    while replies:
        replies.pop().put(0)


def ask(inbox: queue.Queue[tuple[str, Annotated[queue.Queue, Usage("!")]]], key: str):
    reply: Annotated[queue.Queue, Usage("! | ?")] = queue.Queue()
    inbox.put((key, reply))
    return reply.get()


async def borrow() -> Annotated[queue.Queue, Usage("!")]:
    return queue.Queue()


async def repay():
    reply = await borrow()
    reply.put(1)
