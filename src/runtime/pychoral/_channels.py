"""Channels. In an endpoint they send or receive; in a one-thread run they hand back a copy."""

from __future__ import annotations

import copy
from typing import Any, Generic, TypeVar, overload

from ._language import Unit
from ._session import current_session
from ._shared import Shared, role_names

Payload = TypeVar("Payload")
Value = TypeVar("Value")
First = TypeVar("First")
Second = TypeVar("Second")


class _TwoEnded(Shared, Generic[Payload]):
    _one_way: bool

    def __init__(self, *ends: str) -> None:
        self._session = session = current_session()
        if session is None:
            return
        ends = role_names(self._parameters[1:] or ends)
        if len(ends) != 2:
            raise TypeError(f"a channel needs its two roles, as in {type(self).__name__}[int, A, B]()")
        self._number = session.number("channel", ends)
        self._peer = ends[1] if ends[0] == session.role else ends[0]
        self._sends = not self._one_way or ends[0] == session.role
        self._receives = not self._one_way or ends[1] == session.role

    @overload
    def com(self: _TwoEnded[object]) -> Any: ...
    @overload
    def com(self) -> Payload: ...
    @overload
    def com(self: _TwoEnded[object], value: Value) -> Value: ...
    @overload
    def com(self, value: Payload) -> Payload: ...
    def com(self, value: Any = Unit.id) -> Any:
        """Moves a copy of `value` to the other end. In an endpoint, `com()` receives it."""
        session = self._session
        if value is Unit.id:
            if session is None:
                raise RuntimeError("an endpoint needs its peers: start it with `pychoral.run`")
            if not self._receives:
                raise RuntimeError(f"role {session.role} can only send on this channel")
            return session.receive(self._peer, self._number)
        if session is None:
            return copy.deepcopy(value)
        if not self._sends:
            raise RuntimeError(f"role {session.role} can only receive on this channel")
        session.send(self._peer, self._number, value)
        return value

    @overload
    def select(self) -> Any: ...
    @overload
    def select(self, label: Value) -> Value: ...
    def select(self, label: Any = Unit.id) -> Any:
        """Tells the other end which branch was taken. In an endpoint, `select()` receives the label."""
        return self.com(label)


class Channel(_TwoEnded[Payload], Generic[Payload, First, Second]):
    """`Channel[T, A, B]()` carries values of `T` from A to B, in order. Sending never blocks."""

    _one_way = True


class SymChannel(_TwoEnded[Payload], Generic[Payload, First, Second]):
    """`SymChannel[T, A, B]()` carries values either way, from where the argument is."""

    _one_way = False
