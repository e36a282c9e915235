from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Counter(Ch2[A, B]):
    class Step(Enum):
        MORE = 1
        STOP = 2

    def __init__(self):
        self.line = Channel[object, A, B]()
        self.large = 0

    def _bump(self):
        self.large += 1

    def count(self, items: At[list[int], A]) -> bool:
        index = rounds = 0
        while index < len(items):
            self.line.select(Counter.Step.MORE @ A())
            if items[index] > 1:

                def half(n):
                    return n // 2

                print(half(items[index]))
                self._bump()
            index += 1
            rounds += 1
        self.line.select(self.Step.STOP @ A())
        print(rounds, self.line.com(self.large))
        print(rounds @ A(), "at A")
        return True


if Counter().count([1, 2, 4] @ A()):
    print(Channel[str, B, A]().com("both went on"))
