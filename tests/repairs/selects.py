from enum import Enum
from typing import Annotated

from pychoral import *

class A(Role): ...
class B(Role): ...
class C(Role): ...

class Go(Enum):
    ON = 1

class Base(Ch3[A, B, C]):
    def __init__(self) -> None:
        self.ab = SymChannel[object, A, B]()
        self.bc = Channel[object, B, C]()

class Cases(Base):
    def passed_on(self, n: At[int, A]) -> None:
        if n > 1: print(self.bc.com(self.ab.com(n)))  # on one line

    def chain(self, n: At[int, A], m: At[int, B]) -> None:
        if n == 0:
            # about the next line
            print("zero" @ B())
        elif n == 1:
            print("one" @ B())
            # about the last line
        elif m == 2:
            print("""two
            lines""" @ A())

    def forgot_the_else(self, n: At[int, A]) -> None:
        if n:
            self.ab.select(Go.ON @ A())
            print(self.ab.com(n))

    def loops(self, n: At[int, A]) -> None:
        while n > 0:
            for k in range(n):
                print(self.ab.com(k))
            n -= 1

    def matches(self, n: At[int, A]) -> None:
        match n:
            case 0:
                print("none" @ B())
            case 1 | 2:
                pass

    def catches(self, n: At[int, A]) -> None:
        try:
            n = 1 // n
        except ZeroDivisionError:
            print("zero" @ B())
        finally:
            print(n)

def keeps_to_a_usage(
    once: Annotated[Channel[int, A, B], Usage(A="0 & !")], spare: Channel[object, A, B], n: At[int, A]
) -> None:
    if n:
        print(once.com(n))

for number in range(4):
    cases = Cases()
    cases.passed_on(number @ A())
    cases.chain(number @ A(), 2 @ B())
    cases.forgot_the_else(number @ A())
    cases.loops(number @ A())
    cases.matches(number @ A())
    cases.catches(number @ A())
    keeps_to_a_usage(Channel[int, A, B](), Channel[object, A, B](), number @ A())
