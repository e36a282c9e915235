"""The package with no projection, as `python file.py` uses it."""

from abc import ABC
from typing import Annotated, get_type_hints

import pytest

import pychoral
from pychoral import At, Ch2, Ch3, Channel, Role, SharedLock, SharedSemaphore, SymChannel, Usage


class A(Role): ...


class B(Role): ...


class Vector:
    def __init__(self, *parts):
        self.parts = parts

    def __matmul__(self, other):
        return sum(a * b for a, b in zip(self.parts, other.parts, strict=True))


@pytest.mark.parametrize("value", [None, 0, "x", [], print, int, Vector(1), NotImplementedError()])
def test_a_located_value_is_the_value(value):
    assert value @ A() is value


def test_matrices_still_multiply():
    assert (Vector(1, 2) @ A()) @ (Vector(3, 4) @ A()) == 11


def test_com_returns_a_copy():
    sent = [[1]]
    received = Channel[object, A, B]("A", "B").com(sent)
    received[0].append(2)
    assert (sent, received) == ([[1]], [[1, 2]])
    assert SymChannel[None, A, B]().com(None) is None


def test_receiving_needs_a_run():
    with pytest.raises(RuntimeError, match=r"pychoral\.run"):
        Channel[int, A, B]().com()


def test_role_parameters_leave_the_class_as_it_is():
    class Base(Ch2[A, B], ABC): ...

    class Wider(Base[B, A], Ch3[A, B, A]): ...

    assert type(Wider[B, A, B]()) is Wider


def test_the_types_can_stand_in_annotations():
    def talk(
        line: Annotated[Channel[int, A, B], Usage(A="!")], gate: SharedLock[A, B] | None, n: At[int, A]
    ): ...

    hints = get_type_hints(talk, include_extras=True)
    assert repr(hints["line"].__metadata__) == "(Usage(A='!'),)"
    assert get_type_hints(talk)["n"] is int


def test_a_role_that_would_wait_for_a_later_release_goes_on():
    lock = SharedLock[A, B]()
    with lock @ A(), lock @ B():
        assert not lock.acquire(blocking=False)
    assert lock.acquire(timeout=0)
    lock.release()
    with pytest.raises(RuntimeError, match="nobody holds"):
        lock.release()


def test_a_semaphore_counts():
    gate = SharedSemaphore[A, B](2)
    assert [gate.acquire(blocking=False) for _ in range(3)] == [True, True, False]
    with pytest.raises(ValueError, match="-1"):
        SharedSemaphore[A, B](-1)


def test_a_star_import_brings_the_language_alone():
    assert {f"Ch{count}" for count in range(1, 17)} < set(pychoral.__all__)
    assert "run" not in pychoral.__all__
