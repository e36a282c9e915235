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


def route(ab: Channel[object, A, B], bc: Channel[object, B, C], order: At[object, A]) -> None:
    match order:
        case {"size": size} if (size > 1):
            ab.select(Pick.YES @ A())
            match ab.com(Pick.NO if size > 5 else Pick.YES):
                case Pick.YES | Pick.MAYBE:
                    bc.select(Pick.YES @ B())
                    print("small" @ C())
                case Pick.NO:
                    bc.select(Pick.NO @ B())
                    print("large" @ C())
        case [first, *rest]:
            ab.select(Pick.NO @ A())
            bc.select(Pick.MAYBE @ B())
            head, tail = ab.com((first, rest))
            print(head, tail)
        case _:
            ab.select(Pick.MAYBE @ A())
            bc.select(Pick.MAYBE @ B())


def main():
    ab, bc = Channel[object, A, B](), Channel[object, B, C]()
    for order in ({"size": 2}, {"size": 9}, [1, 2], None):
        route(ab, bc, order)
    x, y = 1 @ A(), 2 @ B()
    print((Matrix(x + 1) @ Matrix(3)).n, -(x + 1) @ A(), (1 @ A()).bit_length())
    print(y, (ab.com(x) + 1) @ B() * 2)

    def onward(value: At[int, B]) -> At[int, C]:
        nonlocal y
        y += 1
        return bc.com(value + y)

    print(onward(5 @ B()))
    print(sorted([3, 1], key=lambda k: k * x))


main()
