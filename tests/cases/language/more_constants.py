from dataclasses import dataclass
from typing import Final

from pychoral import *


class A(Role): ...
class B(Role): ...


@dataclass(frozen=True)
class Settings:
    rounds: int


SETTINGS = Settings(2)
WIDTH: Final[int] = 1 << 1
WORDS = "a b".split()
PAIRS = ((1, 2), (3, 4))
SMALL = frozenset({1, 2})

line = Channel[object, A, B]()
for word in WORDS:
    print(line.com(word))
for first, second in PAIRS:
    if first in SMALL:
        print(line.com(second))
for number in sorted(SMALL):
    print(line.com(number))
for turn in range(SETTINGS.rounds + WIDTH):
    print("turn", line.com(turn))
