# pychoral endpoint v1: role=Second choreography=8b5702263425cb20 body=e682868299ff5eaf source=shared_lock.py
# The part of Second, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

"""Three workers add to one file. The lock keeps any from writing over another's update."""

import tempfile
from pathlib import Path
from typing import Annotated

from pychoral import At, Ch3, Channel, Role, SharedLock, Usage


class Lead(Role): ...


class Second(Role): ...


class Third(Role): ...


def add(file: str, amount: int) -> None:
    total = int(Path(file).read_text())
    Path(file).write_text(str(total + amount))


class Tally_Second:
    def __init__(self) -> None:
        self.turn: Annotated[SharedLock[Lead, Second, Third], Usage("lock")] = SharedLock[
            Lead, Second, Third
        ]()

    def count(self) -> None:
        seconds_file = Channel[str, Lead, Second]().com()
        # No message orders these three blocks, so the workers really do compete.
        for _ in range(50):
            with self.turn:
                add(seconds_file, 10)
        Channel[None, Second, Lead]().com(None)


if __name__ == "__main__":
    Tally_Second().count()
