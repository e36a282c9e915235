from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


class Sort(Ch3[A, B, C]):
    def __init__(self):
        self.ab = SymChannel[object, A, B]()
        self.ac = SymChannel[object, A, C]()

    def sort(self, items: At[list[int], A]):
        if len(items) <= 1:
            self.ab.select(Pick.NO @ A())
            self.ac.select(Pick.NO @ A())
            return items
        self.ab.select(Pick.YES @ A())
        self.ac.select(Pick.YES @ A())
        pivot, *rest = items
        low = Sort[B, A, C]().sort(self.ab.com([item for item in rest if item < pivot]))
        high = Sort[C, A, B]().sort(self.ac.com([item for item in rest if item >= pivot]))
        return [*self.ab.com(low), pivot, *self.ac.com(high)]


def is_even(line: SymChannel[object, A, B], n: At[int, A]) -> At[bool, A]:
    if n == 0:
        line.select(Pick.NO @ A())
        return True
    line.select(Pick.YES @ A())
    return line.com(is_odd(line, line.com(n - 1)))


def is_odd(line: SymChannel[object, B, A], n: At[int, B]) -> At[bool, B]:
    if n == 0:
        line.select(Pick.NO @ B())
        return False
    line.select(Pick.YES @ B())
    return line.com(is_even(line, line.com(n - 1)))


def connect() -> SymChannel[object, A, B]:
    return SymChannel[object, A, B]()


def count_down(line: Channel[object, A, B], n: int) -> None:
    if n == 0:
        return
    print("count", line.com(n))
    return count_down(line, n - 1)


print(Sort().sort([5, 2, 8, 1, 9, 3, 2] @ A()))
print(is_even(connect(), 5 @ A()), is_even(n=4 @ A(), line=connect()))
count_down(connect(), 2)
