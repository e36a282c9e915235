# pychoral endpoint v1: role=B choreography=dd855ea82c9d0411 body=4dcb19774f4c382e source=matching.py
# The part of B, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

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


def route(ab: Channel[object, A, B], bc: Channel[object, B, C]) -> None:
    match ab.select():
        case Pick.YES:
            match ab.com():
                case Pick.YES | Pick.MAYBE:
                    bc.select(Pick.YES)
                case Pick.NO:
                    bc.select(Pick.NO)
                case _:
                    assert False, "no case takes this value"
        case Pick.NO:
            bc.select(Pick.MAYBE)
            head, tail = ab.com()
            print(head, tail)
        case Pick.MAYBE:
            bc.select(Pick.MAYBE)


def main():
    ab, bc = Channel[object, A, B](), Channel[object, B, C]()
    for order in ({"size": 2}, {"size": 9}, [1, 2], None):
        route(ab, bc)
    y = 2
    print(y, (ab.com() + 1) * 2)

    def onward(value: int) -> None:
        nonlocal y
        y += 1
        bc.com(value + y)

    onward(5)


main()
