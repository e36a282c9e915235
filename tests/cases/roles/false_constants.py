import random
from enum import Enum, IntEnum
from elsewhere import adjust
from pychoral import *


class A(Role): ...
class B(Role): ...


line = SymChannel[object, A, B]()


def grow(items, item):
    items.append(item)

def count(items, item):
    items.append(item)

class Limit(IntEnum):
    ROUNDS = random.randint(1, 3)

class Planet(Enum):
    EARTH = (1, 2)

    def __init__(self, moons, rings):
        self.moons = moons

def in_a_tuple():
    plan = ([1, 2],)
    grow(plan[0], 3 @ A())
    for n in plan[0]:  # expect: unlocated
        line.com(n @ A())

def through_a_loop():
    plan = {"a": [1]}
    for row in plan.values():
        grow(row, 3 @ A())
    for n in plan["a"]:  # expect: unlocated
        line.com(n @ A())

def with_no_name():
    for row in ([1], [2]):
        grow(row, 3 @ A())
        for n in row:  # expect: unlocated
            line.com(n @ A())

def out_of_sight():
    plan = ([1, 2],)
    adjust(plan[0], 3 @ A())
    for n in plan[0]:  # expect: unlocated
        line.com(n @ A())

def by_a_harmless_name():
    plan = [1]
    count(plan, 3 @ A())
    for n in plan:  # expect: unlocated
        line.com(n @ A())

def an_iterator():
    pairs = enumerate("ab")
    print(list(pairs @ A()))
    for pair in pairs:  # expect: unlocated
        line.com(pair @ A())

def ties_in_a_set():
    for word in sorted({"a", "b"}, key=len):  # expect: unlocated
        line.com(word @ A())

def a_computed_member():
    for n in range(Limit.ROUNDS):  # expect: unlocated
        line.com(n @ A())

def true_constants():
    plan = [("a", [1, 2])]
    for name, parts in plan:
        grow([], name @ A())
        for n in parts:
            line.com(n @ A())
    for n in range(Planet.EARTH.moons):
        line.com(n @ A())


class Hop(Ch2[A, B]):
    seen: At[list[str], A] = []  # expect: role-mismatch
    LIMITS: At[list[int], A] = [1]

    def go(self, name: At[str, A], log: At[list[str], A] = []) -> None:  # expect: role-mismatch
        self.seen.append(name)
        log.append(name)
        print(self.LIMITS[0])

Hop[B, A]().go("b" @ B())
