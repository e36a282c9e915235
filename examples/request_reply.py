"""A server answers each of a client's requests exactly once, however many there are."""

from enum import Enum
from typing import Annotated

from pychoral import At, Ch2, Channel, Role, SymChannel, Usage


class Client(Role): ...


class Server(Role): ...


class Next(Enum):
    REQUEST = 1
    HANG_UP = 2


Calls = Annotated[SymChannel[str, Client, Server], Usage(Client="client", Server="server")]


class Directory(Ch2[Client, Server]):
    def __init__(self, ports: At[dict[str, int], Server]) -> None:
        self.ports = ports
        self.control = Channel[Next, Client, Server]()
        self.calls: Calls = SymChannel[str, Client, Server]()

    def look_up(self, names: At[list[str], Client]) -> At[int, Server]:
        served: At[int, Server] = 0
        for name in names:
            self.control.select(Next.REQUEST @ Client())
            asked = self.calls.com(name)
            answer = self.calls.com(str(self.ports.get(asked, "unknown")))
            print(f"{name}: {answer}")
            served += 1
        self.control.select(Next.HANG_UP @ Client())
        return served


if __name__ == "__main__":
    directory = Directory({"ssh": 22, "https": 443} @ Server())
    print(directory.look_up(["https", "gopher", "ssh"] @ Client()), "requests served")
