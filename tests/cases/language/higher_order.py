import asyncio
from collections.abc import Callable
from pychoral import *


class A(Role): ...
class B(Role): ...

line = SymChannel[object, A, B]()


def add_one(n: At[int, A]) -> At[int, A]:
    return line.com(line.com(n) + 1)


def double(n: At[int, A]) -> At[int, A]:
    print("doubling" @ B())
    return n * 2


def hand_over(n: At[int, A]) -> At[int, B]:
    return line.com(n)


def twice(action, n: At[int, A]) -> At[int, A]:
    return action(action(n))


def thrice(action: Callable[[At[int, A]], At[int, A]], n: At[int, A]) -> At[int, A]:
    return action(twice(action, n))


def with_no_roles(action, n):
    return action(n)


def passed_on(action, n):
    return with_no_roles(action, n + 1)


def shown(action: Callable[[At[int, A]], At[int, B]]) -> None:
    print(action(7 @ A()))


async def slowly(n: At[int, A]) -> At[int, B]:
    return line.com(await asyncio.sleep(0, n))


async def awaited(action):
    print(await action(8 @ A()))


class Retry(Ch2[A, B]):
    def __init__(self) -> None:
        self.line = SymChannel[object, A, B]()

    def ask(self, n: At[int, A]) -> At[int, A]:
        return self.line.com(self.line.com(n) - 1)

    def until_zero(self, step, n: At[int, A]) -> None:
        while n:
            self.line.select("again" @ A())
            n = step(n)
            print(n)
        self.line.select("done" @ A())

    def once(self, step, n):
        return step(n)

    def run(self, n: At[int, A]) -> None:
        self.until_zero(self.ask, self.once(self.ask, n + 1))


print(twice(add_one, 1 @ A()), twice(action=double, n=3 @ A()), thrice(add_one, 1 @ A()))
print(with_no_roles(add_one, 5 @ A()), passed_on(double, 6 @ A()))
shown(hand_over)
asyncio.run(awaited(slowly))
for stage in (add_one, double):
    print(stage(10 @ A()))
if True @ A():
    line.select("add" @ A())
    chosen = add_one
else:
    line.select("double" @ A())
    chosen = double
print(chosen(20 @ A()))
Retry().run(2 @ A())
Retry[B, A]().run(3 @ B())
