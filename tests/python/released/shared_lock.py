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


class Tally(Ch3[Lead, Second, Third]):
    def __init__(self) -> None:
        self.turn: Annotated[SharedLock[Lead, Second, Third], Usage("lock")] = SharedLock[
            Lead, Second, Third
        ]()

    def count(self, file: At[str, Lead]) -> At[int, Lead]:
        seconds_file = Channel[str, Lead, Second]().com(file)
        thirds_file = Channel[str, Lead, Third]().com(file)
        # No message orders these three blocks, so the workers really do compete.
        for _ in range(50):
            with self.turn @ Lead():
                add(file, 1)
            with self.turn @ Second():
                add(seconds_file, 10)
            with self.turn @ Third():
                add(thirds_file, 100)
        Channel[None, Second, Lead]().com(None @ Second())
        Channel[None, Third, Lead]().com(None @ Third())
        return int(Path(file).read_text())


if __name__ == "__main__":
    folder: At[tempfile.TemporaryDirectory[str], Lead] = tempfile.TemporaryDirectory()
    tally = Path(folder.name, "tally")
    tally.write_text("0")
    print("total", Tally().count(str(tally)))
    folder.cleanup()
