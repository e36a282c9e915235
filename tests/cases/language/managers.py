from contextlib import ExitStack, suppress
from unittest import TestCase
from pychoral import *


class A(Role): ...
class B(Role): ...


line = SymChannel[object, A, B]()
quiet = suppress(ValueError) @ B()

# The exception comes after the last message, and skips nothing that A counts on.
with quiet:
    print(int(line.com("x" @ A())))
    print("not reached" @ B())
with (TestCase() @ B()).assertRaises(ValueError):
    int(line.com(line.com("y" @ B())))


def first_even(numbers: At[list[int], A]) -> At[int, B]:
    with ExitStack():
        for number in numbers:
            if number % 2:
                continue
            line.select("found" @ A())
            return line.com(number)
        line.select("none" @ A())
    with ExitStack():
        return line.com(0 @ A())


print(first_even([1, 4] @ A()), first_even([1] @ A()))
