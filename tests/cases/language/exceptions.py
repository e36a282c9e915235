import contextlib
from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


def parse(ab: Channel[object, A, B], text: At[str, A], gate: SharedLock[A, B]) -> None:
    try:
        number = int(text)
        is_good = True
    except ValueError as error:
        print("bad", error)
        number = 0
        is_good = False
    finally:
        print("parsed" @ A())
    if number < 0:
        raise ValueError("negative")
    (gate @ B()).acquire()
    try:
        print("got", ab.com(number), ab.com(is_good))
    finally:
        (gate @ B()).release()
    try:
        1 // number
    except ZeroDivisionError as error:
        ab.select(Pick.NO @ A())
        return
    ab.select(Pick.YES @ A())
    try:
        print({}[ab_key])
    except KeyError as error:
        print("missing", error)
    with contextlib.suppress(ZeroDivisionError):
        print(1 // (number - number))
    with gate @ A():
        if number > 100:
            ab.select(Pick.NO @ A())
            return
        ab.select(Pick.YES @ A())
    print("small" @ B())


ab_key = "k" @ B()
line, gate = Channel[object, A, B](), SharedLock[A, B]()
for text in ("7", "x", "700"):
    parse(line, text @ A(), gate)
