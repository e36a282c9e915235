# pychoral endpoint v1: role=A choreography=dd855ea82c9d0411 body=e2fa7f059a05cfaa source=matching.py
# The part of A, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


class Matrix:
    def __init__(self, n):
        self.n = n

    def __matmul__(self, other):
        return NotImplemented if isinstance(other, Role) else Matrix(self.n * other.n)


def route(ab: Channel[object, A, B], order: object) -> None:
    match order:
        case {"size": size} if size > 1:
            ab.select(Pick.YES)
            ab.com(Pick.NO if size > 5 else Pick.YES)
        case [first, *rest]:
            ab.select(Pick.NO)
            ab.com((first, rest))
        case _:
            ab.select(Pick.MAYBE)


def main():
    ab = Channel[object, A, B]()
    for order in ({"size": 2}, {"size": 9}, [1, 2], None):
        route(ab, order)
    x = 1
    print((Matrix(x + 1) @ Matrix(3)).n, -(x + 1), (1).bit_length())
    ab.com(x)
    print(sorted([3, 1], key=lambda k: k * x))


main()
