from dataclasses import dataclass
from typing import Optional

from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


Line = Channel[int, A, B]
Money = At[int, A]


def double(n: Money) -> At[int, B]:
    line = Line()
    return line.com(n) * 2


class Hop(Ch2[A, B]):
    def __init__(self, step: At[int, B] = 1):
        self.step = step

    def go(self, n: At[int, A], /, *extra: At[int, B], scale: At[int, B] = 1) -> At[int, B]:
        return (double(n) + self.step + sum(extra)) * scale

    @staticmethod
    def make() -> "Hop":
        return Hop(100 @ B())

    @classmethod
    def plain(cls):
        return cls()

    @property
    def size(self) -> At[int, B]:
        return self.step

    def helper(self, x):
        return x + 1


@dataclass
class Pair(Ch2[A, B]):
    line: Channel[int, A, B]
    base: At[int, A]

    def __call__(self) -> At[int, B]:
        return self.line.com(self.base)


class Ring(Ch3[A, B, C]):
    def __init__(self):
        self.first, self.second = Hop(), Hop[B, C](5 @ C())
        self.third: "Hop[C, A]" = Hop[C, A].make()
        self.spare: Optional[Hop] = None
        self.hops = [Hop.plain(), Hop(2 @ B())]

    def lap(self, n: At[int, A]) -> At[int, A]:
        if self.spare is None:
            self.spare = Hop()
        for hop in self.hops:
            print("hop", hop.go(n), hop.size, hop.helper(hop.step), self.hops[0].step)
        print(self.first.helper(n), len(self.hops))
        return self.third.go(self.second.go(self.first.go(n, 1 @ B(), 2 @ B()), scale=3 @ C()))


Back = Hop[B, A]
print(Ring().lap(1 @ A()))
print(Ring[C, A, B]().lap(2 @ C()))
print(Back().go(4 @ B()), "back" @ A())
print(Pair(Line(), 9 @ A())())
print(Hop().go(1 @ A(), *[2, 3] @ B(), **{"scale": 2} @ B()), double(*[4] @ A()))
