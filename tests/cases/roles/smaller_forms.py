import time
from collections.abc import Callable
from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...

near, far = SymChannel[object, A, B](), SymChannel[object, A, C]()


def parts(a: At[int, A], b: At[int, B]) -> None:
    pair = a, b
    print(pair)  # expect: role-mismatch
    near.com(pair)  # expect: role-mismatch
    x, y, z = pair  # expect: role-mismatch
    head, *tail = pair  # expect: role-mismatch
    print(pair[a])  # expect: unsupported
    print(pair[2])  # expect: unsupported
    stamped = a, b, time.time()  # expect: unlocated


def wrong_way_round(a: At[int, A], b: At[int, B]) -> tuple[At[int, A], At[int, B]]:
    return b, a  # expect: role-mismatch


def ask_near(n: At[int, A]) -> At[int, A]:
    return near.com(near.com(n))


def ask_again(n: At[int, A]) -> At[int, A]:
    return near.com(near.com(n) + 1)


def tell_near(n: At[int, A]) -> At[int, B]:
    return near.com(n)


def out_of_sight(action: Callable[[At[int, A]], At[int, B]]) -> None:
    action(1 @ A())  # expect: unsupported


def results_differ() -> None:
    for action in (ask_near, tell_near):
        action(1 @ A())  # expect: role-mismatch


def chosen_in_secret(n: At[int, A]) -> None:
    if n:  # expect: unmergeable
        action = ask_near
    else:
        action = ask_again
    action(n)


def chosen_by_each() -> None:
    action = ask_near
    if time.time() % 2:
        action = ask_again  # expect: unlocated
    action(1 @ A())


def yes() -> None:
    near.select("yes" @ A())
    print("yes" @ B())


def also_yes() -> None:
    near.select("yes" @ A())
    print("also" @ B())


def late_no() -> None:
    print("no" @ B())
    near.select("no" @ A())


def same_label(n: At[int, A]) -> None:
    if n:  # expect: unmergeable
        yes()
    else:
        also_yes()


def not_the_first_step(n: At[int, A]) -> None:
    if n:  # expect: unmergeable
        yes()
    else:
        late_no()
