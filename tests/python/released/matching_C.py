# pychoral endpoint v1: role=C choreography=dd855ea82c9d0411 body=191a38791b134b48 source=matching.py
# The part of C, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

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


def route(bc: Channel[object, B, C]) -> None:
    match bc.select():
        case Pick.YES:
            print("small")
        case Pick.NO:
            print("large")
        case Pick.MAYBE:
            pass


def main():
    bc = Channel[object, B, C]()
    for order in ({"size": 2}, {"size": 9}, [1, 2], None):
        route(bc)

    def onward() -> int:
        return bc.com()

    print(onward())


main()
