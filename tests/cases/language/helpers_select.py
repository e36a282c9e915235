from enum import Enum
from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...
class Site(Group, size=2): ...

class Decision(Enum):
    COMMIT = 1
    ABORT = 2

near, far = SymChannel[object, A, B](), SymChannel[object, B, C]()
sites = SymChannel[object, A, Site]()


def commit(amount: At[int, A]) -> At[int, C]:
    """Each role tells the next."""
    near.select(Decision.COMMIT @ A())
    far.select(Decision.COMMIT @ B())
    return far.com(near.com(amount))


def abort() -> At[int, C]:
    near.select(Decision.ABORT @ A())
    far.select(Decision.ABORT @ B())
    return 0


def give_up() -> At[int, C]:
    nothing = abort()
    print("gave up" @ B())
    return nothing


def more(line: SymChannel[object, A, Site], number: At[int, A]) -> None:
    line.select("more")
    Site.each(print, line.broadcast(number))


def done(line: SymChannel[object, A, Site]) -> None:
    line.select("done")


class Till(Ch2[A, B]):
    def __init__(self) -> None:
        self.line = SymChannel[object, A, B]()

    def accept(self, amount: At[int, A]) -> None:
        self.line.select(True @ A())
        print("paid", self.line.com(amount))

    def refuse(self) -> None:
        self.line.select(False @ A())
        print("refused" @ B())

    def pay(self, amount: At[int, A]) -> None:
        if amount > 5:
            return self.refuse()
        self.accept(amount)


till = Till[C, B]()
for amount in (3, 8):
    if (amount @ A()) < 5:
        paid = commit(amount)
    else:
        paid = give_up()
    print(paid)
    till.pay(amount)
    if paid:
        till.accept(paid)
    else:
        till.refuse()
for number in [1, 2] @ A():
    more(sites, number)
done(line=sites)
