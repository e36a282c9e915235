import logging
from enum import Enum, Flag, IntEnum, auto
from http import HTTPStatus
from pychoral import *


class A(Role): ...
class B(Role): ...


line = SymChannel[object, A, B]()


class Reply(IntEnum):
    OK = auto()

class Error(IntEnum):
    BUSY = auto()

class Aliased(Enum):
    ONE = auto()
    UNO = 1
    EINS = 2 - 1

class Rights(Flag):
    READ = auto()
    WRITE = auto()

class Answer(Ch1[A], Enum):
    YES = 1

Colour = Enum("Colour", "RED GREEN")


def tell(n: At[int, A]) -> None:
    class Local(Enum):
        HERE = 1

    if n == 0:
        line.select(Reply.OK @ A())
        print(line.com(n), "is Reply.OK")
    elif n == 1:
        line.select(Error.BUSY @ A())
        print(line.com(n), "is Error.BUSY")
    elif n == 2:
        line.select(Aliased.ONE @ A())
        print(line.com(n), "is Aliased.ONE")
    elif n == 3:
        line.select(Aliased.UNO @ A())
        print(line.com(n), "is Aliased.UNO")
    elif n == 4:
        line.select(Aliased.EINS @ A())
        print(line.com(n), "is Aliased.EINS")
    elif n == 5:
        line.select(logging.WARN @ A())
        print(line.com(n), "is logging.WARN")
    elif n == 6:
        line.select(logging.WARNING @ A())
        print(line.com(n), "is logging.WARNING")
    elif n == 7:
        line.select(Colour.RED @ A())
        print(line.com(n), "is Colour.RED")
    elif n == 8:
        line.select(Local.HERE @ A())
        print(line.com(n), "is Local.HERE")
    elif n == 9:
        line.select(Answer.YES @ A())
        print(line.com(n), "is Answer.YES")
    elif n == 10:
        line.select(Rights.WRITE @ A())
        print(line.com(n), "is Rights.WRITE")
    elif n == 11:
        line.select(HTTPStatus.OK @ A())
        print(line.com(n), "is HTTPStatus.OK")
    elif n == 12:
        line.select(True @ A())
        print(line.com(n), "is True")
    else:
        line.select(None @ A())


def truth(n: At[int, A]) -> None:
    if n:
        line.select(True @ A())
        print("either" @ B())
    else:
        line.select(1 @ A())
        print("either" @ B())


for n in range(14):
    tell(n @ A())
truth(0 @ A())
truth(1 @ A())
