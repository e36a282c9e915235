import asyncio
import functools

from pychoral import *


class A(Role): ...
class B(Role): ...


limit = 2


class Tally(Ch1[A]):
    def __init__(self, limit=limit):
        self.limit = limit @ A()
        self.items = []

    def add(self, item):
        self.items.append(item)

    def __len__(self):
        return min(self.limit, len(self.items))


class Notes(Ch2[A, B]):
    def __init__(self):
        self.count = 0
        self.best = None

    def note(self, value: At[int, A]) -> None:
        print("noted", value)

    def scaled(self, value):
        return value * self.count


def squares(n: At[int, A]):
    for k in range(n):
        yield k * k


@functools.cache
def double(n: At[int, B]) -> At[int, B]:
    return 2 * n


async def later(n: At[int, B]) -> At[int, B]:
    await asyncio.sleep(0)
    return n


notes, line = Notes(), Channel[object, A, B]()
notes.count = 3 @ A()
for square in squares(3 @ A()):
    if square:
        notes.note(notes.scaled(square))
[notes.note(k) for k in range(2) @ A()]
tally = Tally[B]()
tally.add(line.com(1))
print(len(tally), list(map(double, [1, 2])), asyncio.run(later(7 @ B())))
