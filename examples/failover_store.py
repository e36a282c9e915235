"""A client reads from the primary, and from the backup whenever the primary is dead or slow.

To see it fail over, kill the primary's process, or run it with `-- crash`.
"""

import sys
from enum import Enum
from typing import Annotated

from pychoral import At, Ch3, Channel, PeerFailed, Role, SymChannel, Usage


class Client(Role): ...


class Primary(Role): ...


class Backup(Role): ...


class Standby(Enum):
    NEEDED = 1
    IDLE = 2


def look_up(table: dict[str, int], key: str) -> int:
    if key == "pears" and "crash" in sys.argv:
        raise OSError("the primary's disk has failed")
    return table[key]


Near = Annotated[SymChannel[object, Client, Primary], Usage(Primary="server")]
Far = Annotated[SymChannel[object, Client, Backup], Usage(Client="client", Backup="server")]


class Store(Ch3[Client, Primary, Backup]):
    def __init__(self, stock: dict[str, int]) -> None:
        self.original: At[dict[str, int], Primary] = dict(stock)
        self.copy: At[dict[str, int], Backup] = dict(stock)
        self.near: Near = SymChannel[object, Client, Primary]()
        self.far: Far = SymChannel[object, Client, Backup]()
        self.standby = Channel[Standby, Client, Backup]()

    def read(self, key: At[str, Client]) -> At[int, Client]:
        try:
            count = self.near.com(look_up(self.original, self.near.com(key)), timeout=30)
        except (PeerFailed, TimeoutError):
            self.standby.select(Standby.NEEDED @ Client())
            count = self.far.com(self.copy[self.far.com(key)])
        else:
            self.standby.select(Standby.IDLE @ Client())
        return count


if __name__ == "__main__":
    store = Store({"apples": 3, "pears": 5, "plums": 8})
    for fruit in ("apples", "pears", "plums"):
        print(store.read(fruit @ Client()), fruit)
