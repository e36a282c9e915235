from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


class Alias(Enum):
    YES = 1
    SURE = 1


def inner_choice(ab: Channel[object, A, B], a: At[int, A]) -> None:
    if a > 0:
        ab.select(Pick.YES @ A())
        if a > 9:  # expect: unmergeable
            ab.com(a)
    else:
        ab.select(Pick.NO @ A())


def two_in_a_row(ab: Channel[object, A, B], a: At[int, A]) -> None:
    if a > 0:  # expect: unmergeable
        ab.com(a)
    print("between" @ B())
    if a > 1:  # expect: unmergeable
        ab.com(a)


def beside_a_role_fault(ab: Channel[object, A, B], a: At[int, A], b: At[int, B]) -> None:
    print(a + b)  # expect: role-mismatch
    if a > 0:  # expect: unmergeable
        ab.com(a)


def told_too_late(ab: Channel[object, A, B], a: At[int, A]) -> None:
    if a > 0:  # expect: unmergeable
        print("early" @ B())
        ab.select(Pick.YES @ A())
    else:
        ab.select(Pick.NO @ A())


def on_two_channels(one: Channel[object, A, B], two: Channel[object, A, B], a: At[int, A]) -> None:
    if a > 0:  # expect: unmergeable
        one.select(Pick.YES @ A())
    else:
        two.select(Pick.NO @ A())


def one_member_by_two_names(ab: Channel[object, A, B], a: At[int, A]) -> None:
    if a > 0:  # expect: unmergeable
        ab.select(Alias.YES @ A())
        ab.com(a)
    else:
        ab.select(Alias.SURE @ A())


def end_is_not_told(ab: Channel[object, A, B], a: At[int, A]) -> None:
    while a > 0:  # expect: unmergeable
        if a % 2:
            ab.select(Pick.YES @ A())
        else:
            ab.select(Pick.NO @ A())
        a -= 1


def break_is_not_told(ab: Channel[object, A, B], a: At[int, A]) -> None:
    for _ in range(3):
        ab.com(a)
        if a:  # expect: unmergeable
            break


def no_default(ab: Channel[object, A, B], a: At[int, A]) -> None:
    match a:  # expect: unmergeable
        case 1:
            ab.select(Pick.YES @ A())
        case 2:
            ab.select(Pick.NO @ A())


def neither_is_told(ab: Channel[int, A, B], ac: Channel[int, A, C], a: At[int, A]) -> None:
    if a:  # expect: unmergeable
        ab.com(a)
        ac.com(a)


def a_call(ab: Channel[object, A, B], a: At[int, A]) -> None:
    if a:  # expect: unmergeable
        inner_choice(ab, a)


def no_role(ab: Channel[object, A, B], a: At[int, A]) -> None:
    word = "none"
    if a:  # expect: unmergeable
        word = "some"
    print(word @ B())


def in_expressions(ba: Channel[int, B, A], a: At[int, A], b: At[int, B]) -> None:
    print(a or ba.com(b))  # expect: unmergeable
    print(ba.com(b) if a else 0)  # expect: unmergeable
    print(0 < a < ba.com(b))  # expect: unmergeable
    assert a, ba.com(b)  # expect: unmergeable
    print(ba.com(b) and a, 1 if ba.com(b) else a)


def last_jumps_are_no_difference(ab: Channel[int, A, B], a: At[int, A]) -> None:
    for _ in range(2):
        ab.com(a)
        if a:
            continue
    if a:
        return


def one_after_another(ab: Channel[int, A, B], a: At[int, A]) -> None:
    if a > 0:  # expect: unmergeable
        ab.com(a)
    if a > 1:  # expect: unmergeable
        ab.com(a)
    while a:  # expect: unmergeable
        ab.com(a)


def one_chain_is_one_fault(ab: Channel[int, A, B], a: At[int, A]) -> None:
    for _ in range(a):
        if a == 1:
            print("one" @ B())
        elif a == 2:  # expect: unmergeable
            print("two" @ B())


def a_told_exit_before_a_fault(ab: Channel[object, A, B], a: At[int, A]) -> None:
    if a < 0:
        ab.select(Pick.NO @ A())
        return
    for _ in range(a):  # expect: unmergeable
        ab.select(Pick.YES @ A())


def differs_in_a_float(ba: Channel[object, B, A], a: At[int, A]) -> None:
    if a > 0:  # expect: unmergeable
        ba.com(1.5 @ B())
    else:
        ba.com(2.5 @ B())
