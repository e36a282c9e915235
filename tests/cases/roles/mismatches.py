from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


def tuple_of_two(a: At[int, A], b: At[int, B]) -> None:
    pair = (a, b)
    print(pair)  # expect: role-mismatch


def moved(a: At[int, A]) -> None:
    print(a @ B())  # expect: role-mismatch


def rebound(a: At[int, A], b: At[int, B]) -> None:
    x = a
    x = b  # expect: role-mismatch


def declared(a: At[int, A]) -> None:
    x: At[int, B] = a  # expect: role-mismatch
    print(x)


def wrong_argument(b: At[int, B]) -> None:
    moved(b)  # expect: role-mismatch


def wrong_channel(ba: Channel[int, B, A]) -> None:
    takes_ab(ba)  # expect: role-mismatch


def takes_ab(ab: Channel[int, A, B]) -> None:
    ab.com(1)


def changed_twice(a: At[int, A], b: At[int, B]) -> None:
    seen = []
    seen.append(a)
    seen.append(b)  # expect: role-mismatch


def indexed(table: At[dict, A], b: At[int, B]) -> None:
    table[b] = 1  # expect: role-mismatch


def formatted(a: At[int, A], b: At[int, B]) -> None:
    print(f"{a} {b}")  # expect: role-mismatch


def stranger(gate: SharedLock[A, B]) -> None:
    with gate @ C():  # expect: role-mismatch
        pass


def third_party(line: SymChannel[int, A, B], c: At[int, C]) -> None:
    line.com(c)  # expect: role-mismatch


def needed_by_both(ab: Channel[int, A, B], times: int) -> None:
    print(times + ab.com(times))


def gives_it_at_one(ab: Channel[int, A, B], a: At[int, A]) -> None:
    needed_by_both(ab, a)  # expect: role-mismatch


def guard_elsewhere(a: At[int, A], b: At[int, B]) -> None:
    match a:
        case 1 if b > 0:  # expect: role-mismatch
            pass


def selects_for_another(ab: Channel[object, A, B]) -> None:
    ab.select(Pick.YES @ B())  # expect: role-mismatch


def no_cascade(ab: Channel[object, A, B], a: At[int, A], b: At[int, B]) -> None:
    while a:
        for _ in range(2):
            print(a + b)  # expect: role-mismatch
    try:
        print(a + b)  # expect: role-mismatch
    except TypeError:
        ab.select(Pick.NO @ A())
    else:
        ab.select(Pick.YES @ A())
