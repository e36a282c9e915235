import contextlib
import functools
from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


def hidden(channel):
    return channel.com(1)


def guards_a_message(ab: Channel[int, A, B], a: At[str, A]) -> None:
    try:  # expect: unsupported
        ab.com(int(a))
    except ValueError:
        pass


def swallows(ab: Channel[int, A, B], a: At[str, A]) -> None:
    with contextlib.suppress(ValueError):  # expect: unsupported
        ab.com(int(a))


def talks_in_finally(ab: Channel[int, A, B], a: At[str, A]) -> None:
    try:
        print(a)
    finally:
        ab.com(1)  # expect: unsupported


def spread(a: At[int, A], b: At[int, B]) -> None: ...


def generator(ab: Channel[int, A, B]):
    yield ab.com(1)  # expect: unsupported


@functools.cache  # expect: unsupported
def cached(ab: Channel[int, A, B]) -> None:
    ab.com(1)


def as_values(ab: Channel[object, A, B], pick: At[Pick, A]) -> None:
    hidden(ab)  # expect: unsupported
    table = {"line": ab}  # expect: unsupported
    ab.com(ab)  # expect: unsupported
    list(map(swallows, []))  # expect: unsupported
    ab.com()  # expect: unsupported
    ab.send(1)  # expect: unsupported
    ab.select(pick)  # expect: unsupported
    told = ab.select(Pick.YES)  # expect: unsupported
    print(1 @ A)  # expect: unsupported
    print(f"{ab.com(1)=}")  # expect: unsupported
    spread(*[])  # expect: unsupported


class Plain:
    def run(self):
        print(1 @ A())  # expect: unsupported


class Typo(Ch2[A, B]):
    def __init__(self):
        self.line = Channel[int, A, B]()

    def run(self):
        self.lien.com(1 @ A())  # expect: unsupported


class Template:
    def run(self, value):
        self.step(value)


class Filled(Ch2[A, B], Template):  # expect: unsupported
    def step(self, value: At[int, A]) -> None:
        Channel[int, A, B]().com(value)
