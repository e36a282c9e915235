import os
import random
import time
from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


SEED = random.random()
SIZES = [1, 2]
random.shuffle(SIZES)
STEP = 0


def advance():
    global STEP
    STEP += 1


def through_a_variable(ab: Channel[int, A, B]) -> None:
    roll = random.random()
    if roll < 0.5:  # expect: unlocated
        ab.com(roll)


def module_variable(ab: Channel[int, A, B]) -> None:
    if SEED:  # expect: unlocated
        ab.com(1)


def shuffled(ab: Channel[int, A, B]) -> None:
    for size in SIZES:  # expect: unlocated
        ab.com(size)


def rebound_elsewhere(ab: Channel[int, A, B]) -> None:
    if STEP:  # expect: unlocated
        ab.com(1)


def a_set_has_no_order(ab: Channel[str, A, B]) -> None:
    for word in {"a", "b"}:  # expect: unlocated
        ab.com(word)


def a_parameter(ab: Channel[int, A, B], times: int) -> None:
    for _ in range(times):  # expect: unlocated
        ab.com(1)


def the_clock(ab: Channel[int, A, B]) -> None:
    while time.time() < 5:  # expect: unlocated
        ab.com(1)


def leaves_early(ab: Channel[int, A, B]) -> None:
    if os.environ.get("QUIET"):  # expect: unlocated
        return
    ab.com(1)


def counted_by_chance(ab: Channel[int, A, B]) -> None:
    count = 0
    while True:
        count += 1
        if random.random() < 0.5:
            break
    for _ in range(count):  # expect: unlocated
        ab.com(1)


def told_but_not_placed(ab: Channel[object, A, B]) -> None:
    if random.random() < 0.5:  # expect: unlocated
        ab.select(Pick.YES @ A())
    else:
        ab.select(Pick.NO @ A())


def either_way(line: SymChannel[int, A, B]) -> None:
    print(line.com(5))  # expect: unlocated


def whose_lock(gate: SharedLock[A, B]) -> None:
    with gate:  # expect: unlocated
        pass
    gate.acquire()  # expect: unlocated


class Clock:
    @staticmethod
    def get():
        return time.time()


def a_class_is_no_constant(ab: Channel[int, A, B]) -> None:
    if Clock.get():  # expect: unlocated
        ab.com(1)


def which_channel(one: Channel[int, A, B], two: Channel[int, A, B]) -> None:
    if random.random() < 0.5:
        one = two  # expect: unlocated
    one.com(1)
