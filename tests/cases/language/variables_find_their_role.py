import random
from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


log = []


def show():
    print("log", log)


def tally(ab: Channel[object, A, B], items: At[list[int], A]):
    seen, total = [], 0
    found = False
    best = None
    for item in items:
        ab.select(Pick.YES)
        got = ab.com(item)
        seen.append(got)
        total += got
        if item > 2:
            found = True
            best = item
    ab.select(Pick.NO)
    print(seen, total)
    if found:
        word = "some"
    else:
        word = "none"
    print(word, best)
    for item in seen:
        print("again", item)
    dice = random.Random(1)
    print(ab.com(dice.randint(0, 9)))
    if random.random() < 2:
        print("only one role is steered" @ B())
    log.append(total)
    return total


print(tally(Channel[object, A, B](), [1, 3] @ A()) + 1)
show()
