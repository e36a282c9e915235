"""Classes and values for the tests and the fuzzer of the Redis encoding."""

import collections
import sys
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum, Flag, IntEnum, IntFlag
from fractions import Fraction
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace
from typing import NamedTuple
from uuid import UUID

from pychoral._redis import encoding


class Colour(Enum):
    RED = "r"
    GREEN = (0, 255, 0)


class Level(IntEnum):
    LOW = 1


class Access(Flag):
    READ = 1
    WRITE = 2


class Mode(IntFlag):
    RUN = 1


@dataclass
class Parcel:
    weight: float
    contents: object = None

    @dataclass
    class Label:
        text: str


@dataclass(frozen=True, slots=True)
class Point:
    x: object
    y: object


@dataclass
class Derived:
    base: int
    double: int = field(init=False)

    def __post_init__(self):
        self.base += 1
        self.double = 2 * self.base
        self.note = "no field"


@dataclass
class Login:
    name: str
    password: str

    def __getstate__(self):
        return self.name

    def __setstate__(self, name):
        self.name, self.password = name, "asked again"


class Pair(NamedTuple):
    left: object
    right: object = 0


class Refused(LookupError):
    def __init__(self, key, *, retries):
        super().__init__(f"no {key}")
        self.retries = retries


ZONE = timezone(timedelta(hours=9), "JST")
VALUES = [
    *(Pair([1], Pair(2)), date.max, time(1, 2, 3, 4, timezone.utc), timedelta(-1, 2, 3), ZONE),
    *(datetime(2024, 2, 29, 1, 30, tzinfo=ZONE, fold=1), Decimal("-1.10E+3"), Fraction(-1, 3), UUID(int=7)),
    *(Path("a/b"), PurePosixPath("/"), PureWindowsPath("C:/a"), SimpleNamespace(a=[1])),
    *(collections.Counter("aab"), collections.OrderedDict(b=1, a=2), collections.deque([1, 2], 3)),
    *(collections.defaultdict(list, a=[1]), collections.defaultdict(), collections.ChainMap({1: 2}, {1: 3})),
    *(collections.UserDict(a=1), collections.UserList([1]), collections.UserString("a")),
    *(None, True, False, 0, -1, 2**63, -(2**64), 1.5, -0.0, float("inf"), 2 + 3j),
    *("", '二 "\n\0', "\ud800", "\ud83d\ude00", b"", b"\0\xff", bytearray(b"ab")),
    *((), [], {}, set(), frozenset({1}), ("tuple", ["same", 0]), {(1, 2): {None: [b"x"]}}),
    *(range(1, 10**20, 3), slice(None, 2), Colour.GREEN, Level.LOW, Access.READ | Access.WRITE, Access(0)),
    *(Mode(5), Parcel(1.5, [Colour.RED]), Parcel.Label("x"), {Point(1, (2,))}, Derived(1)),
]


def decode(message):
    return encoding.decode(message, "A", "B", sys.modules.get)
