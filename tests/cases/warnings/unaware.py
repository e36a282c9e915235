import sys
from contextlib import ExitStack
from enum import Enum
from pychoral import *


class A(Role): ...
class B(Role): ...


line = SymChannel[object, A, B]()


class Size(Enum):
    SMALL = 1
    LARGE = 2

def vet(amount):
    if amount > 50:
        raise ValueError(amount)

def careful(amount):
    try:
        vet(amount)
    except ValueError:
        return 0

def asserts(amount: At[int, A]):
    assert amount > 0
    print("shipped" @ B())  # expect: unaware

def in_an_ordinary_function(amount: At[int, A]):
    vet(amount)
    print("shipped" @ B())  # expect: unaware

def exits(amount: At[int, A]):
    if amount > 50:
        sys.exit(1 @ A())
    print("shipped" @ B())  # expect: unaware

def charge(amount: At[int, A]):
    if amount > 50:
        raise ValueError(amount)

def in_a_choreography(amount: At[int, A]):
    charge(amount)
    print("shipped" @ B())  # expect: unaware

def in_the_round_before(amount: At[int, A]):
    for _ in range(2):
        print("shipped" @ B())  # expect: unaware
        assert amount

def swallowed(amount: At[int, A]):
    with ExitStack():
        print(1 // amount)
        print("shipped" @ B())  # expect: unaware

def with_no_case(size: At[Size, A]):
    match size:
        case Size.SMALL:
            print("shipped" @ B())  # expect: unaware
        case Size.LARGE:
            print("shipped" @ B())

def waits(amount: At[int, A]):
    vet(amount)
    total = 0 @ B()
    total += 1
    print("shipped", line.com(amount))

def is_told(amount: At[int, A]):
    if amount > 50:
        line.select(Size.LARGE @ A())
        print("refused" @ B())
        raise ValueError(amount)
    line.select(Size.SMALL @ A())
    print("shipped" @ B())

def catches(amount: At[int, A]):
    careful(amount)
    try:
        vet(amount)
    except ValueError:
        amount = 0
    with open("log") as file:
        print(1 // amount, file=file)
        print("shipped" @ B())
