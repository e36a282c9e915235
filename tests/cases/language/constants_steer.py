import math
from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


ROUNDS = 2
NAMES = ["ann", "bo"]
LIMITS = {"low": 1, "high": 2}
DEBUG = False


class Config:
    TIMES = 2


def repeat(ab: Channel[object, A, B], times: int = 1) -> None:
    for turn in range(times):
        print("turn", ab.com(turn))


class Steady(Ch3[A, B, C]):
    WIDTH = 2

    def __init__(self, depth: int):
        self.ab = Channel[object, A, B]()
        self.depth = depth

    def run(self):
        for index, name in enumerate(NAMES):
            print(index, self.ab.com(name))
        for key, limit in LIMITS.items():
            if limit > 1 and not DEBUG:
                print(self.ab.com(key))
        count = 0
        while count < ROUNDS * Config.TIMES - self.WIDTH:
            print("count", self.ab.com(count))
            count += 1
        for pick in Pick:
            match pick:
                case Pick.YES:
                    print(self.ab.com(pick.name))
        for _ in range(self.depth + math.floor(0.5)):
            print("deep", self.ab.com("x"))
        if DEBUG:
            return
        repeat(self.ab, ROUNDS)
        repeat(self.ab)
        print("end" @ C())


if __name__ == "__main__":
    Steady(2).run()
