# pychoral endpoint v1: role=Lead choreography=8b5702263425cb20 body=a2b30cfc7980ddce source=shared_lock.py
# The part of Lead, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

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


class Tally_Lead:
    def __init__(self) -> None:
        self.turn: Annotated[SharedLock[Lead, Second, Third], Usage("lock")] = SharedLock[
            Lead, Second, Third
        ]()

    def count(self, file: str) -> int:
        Channel[str, Lead, Second]().com(file)
        Channel[str, Lead, Third]().com(file)
        # No message orders these three blocks, so the workers really do compete.
        for _ in range(50):
            with self.turn:
                add(file, 1)
        Channel[None, Second, Lead]().com()
        Channel[None, Third, Lead]().com()
        return int(Path(file).read_text())


if __name__ == "__main__":
    folder: tempfile.TemporaryDirectory[str] = tempfile.TemporaryDirectory()
    tally = Path(folder.name, "tally")
    tally.write_text("0")
    print("total", Tally_Lead().count(str(tally)))
    folder.cleanup()
