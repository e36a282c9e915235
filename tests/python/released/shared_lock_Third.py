# pychoral endpoint v1: role=Third choreography=8b5702263425cb20 body=8d0b7b303f803cf8 source=shared_lock.py
# The part of Third, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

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


class Tally_Third:
    def __init__(self) -> None:
        self.turn: Annotated[SharedLock[Lead, Second, Third], Usage("lock")] = SharedLock[
            Lead, Second, Third
        ]()

    def count(self) -> None:
        thirds_file = Channel[str, Lead, Third]().com()
        # No message orders these three blocks, so the workers really do compete.
        for _ in range(50):
            with self.turn:
                add(thirds_file, 100)
        Channel[None, Third, Lead]().com(None)


if __name__ == "__main__":
    Tally_Third().count()
