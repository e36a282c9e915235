"""The server promises a reply to every request, and returns early from an empty one."""

from enum import Enum
from typing import Annotated

from pychoral import At, Channel, Role, SymChannel, Usage


class Client(Role): ...


class Server(Role): ...


class Request(Enum):
    EMPTY = 1
    GOOD = 2


def shout(
    calls: Annotated[SymChannel[str, Client, Server], Usage(Server="?.!")],
    status: Channel[Request, Server, Client],
    text: At[str, Client],
) -> None:
    request = calls.com(text)
    if not request:
        status.select(Request.EMPTY @ Server())
        return  # expect: usage-unfinished
    status.select(Request.GOOD @ Server())
    print(calls.com(request.upper()))
