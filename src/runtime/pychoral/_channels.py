"""Channels. In an endpoint they send or receive; in a one-thread run they hand back a copy."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any, Generic, TypeVar, overload

from ._groups import Each, declared_sizes
from ._language import Unit
from ._session import NO_DEFAULT, Session, current_session
from ._shared import Shared, role_names

Payload = TypeVar("Payload")
Value = TypeVar("Value")
Default = TypeVar("Default")
First = TypeVar("First")
Second = TypeVar("Second")

# The system's timers overflow at about this many seconds, which is as good as for ever.
_LONGEST_SECONDS = 2_000_000


class _TwoEnded(Shared, Generic[Payload]):
    _one_way: bool

    def __init__(self, *ends: str) -> None:
        self._session = session = current_session()
        self._ends = ends = role_names(self._parameters[1:] or ends)
        if session is None:
            return
        if len(ends) != 2:
            raise TypeError(f"a channel needs its two roles, as in {type(self).__name__}[int, A, B]()")
        self._number = session.number("channel", ends)
        self._peer = ends[1] if ends[0] == session.role else ends[0]
        self._members = session.modules.program.members.get(self._peer)
        self._sends = not self._one_way or ends[0] == session.role
        self._receives = not self._one_way or ends[1] == session.role

    @overload
    def com(self: _TwoEnded[object], *, timeout: float | None = None) -> Any: ...
    @overload
    def com(self, *, timeout: float | None = None) -> Payload: ...
    @overload
    def com(self: _TwoEnded[object], value: Value, *, timeout: float | None = None) -> Value: ...
    @overload
    def com(self, value: Payload, *, timeout: float | None = None) -> Payload: ...
    def com(self, value: Any = Unit.id, *, timeout: float | None = None) -> Any:
        """Moves a copy of `value` to the other end. In an endpoint, `com()` receives it.

        After `timeout` seconds the receiver gets `TimeoutError`, and the message is dropped when it comes.
        """
        session = self._session
        if timeout is not None:
            timeout = _seconds(timeout)
        if value is Unit.id:
            if session is None or not self._receives or self._members:
                session = self._end(sends=False)
            return session.receive(self._peer, self._number, timeout)
        if session is None:
            return copy.deepcopy(value)
        if not self._sends or self._members:
            self._end(sends=True)
        session.send(self._peer, self._number, value)
        return value

    @overload
    def select(self) -> Any: ...
    @overload
    def select(self, label: Value) -> Value: ...
    def select(self, label: Any = Unit.id) -> Any:
        """Tells the other end which branch was taken. In an endpoint, `select()` receives the label."""
        if self._session is None or not self._members or label is Unit.id:
            return self.com(label)
        self.broadcast(label)
        return label

    @overload
    def broadcast(self: _TwoEnded[object], value: Value) -> Each[Value, Any]: ...
    @overload
    def broadcast(self, value: Payload) -> Each[Payload, Any]: ...
    def broadcast(self, value: Any) -> Any:
        """Gives every member a copy of `value`. A member that has gone is passed over."""
        if self._session is None:
            return Each(copy.deepcopy(value) for _ in range(self._size()))
        session, members = self._hub(sends=True)
        return session.deal(members, self._number, [session.encode(value)] * len(members))

    @overload
    def scatter(self: _TwoEnded[object], values: Iterable[Value]) -> Each[Value, Any]: ...
    @overload
    def scatter(self, values: Iterable[Payload]) -> Each[Payload, Any]: ...
    def scatter(self, values: Iterable[Any]) -> Any:
        """Gives each member one of `values`, in order. A member that has gone is passed over."""
        values = list(values)
        size = self._size() if self._session is None else len(self._hub(sends=True)[1])
        if len(values) != size:
            raise ValueError(f"scatter needs one item for each of {size} members, and got {len(values)}")
        if self._session is None:
            return Each(map(copy.deepcopy, values))
        session, members = self._hub(sends=True)
        return session.deal(members, self._number, list(map(session.encode, values)))

    @overload
    def gather(self, *, timeout: float | None = None, default: object = ...) -> list[Any]: ...
    @overload
    def gather(self, each: Each[Value, Any], timeout: float | None = None) -> list[Value]: ...
    @overload
    def gather(
        self, each: Each[Value, Any], timeout: float | None = None, *, default: Default
    ) -> list[Value | Default]: ...
    def gather(self, each: Any = Unit.id, timeout: float | None = None, default: object = NO_DEFAULT) -> Any:
        """The members' parts of `each`, in order. In an endpoint, `gather()` receives them.

        A member that is late or has gone gives `default`, or else raises `TimeoutError` or `PeerFailed`.
        """
        timeout = _seconds(timeout)
        if self._session is None and each is not Unit.id:
            if not isinstance(each, Each):
                raise TypeError(f"gather takes an Each, not a {type(each).__qualname__}")
            return list(map(copy.deepcopy, each._parts))
        session, members = self._hub(sends=False)
        return session.gather(members, self._number, timeout, default)

    async def com_async(self, *, timeout: float | None = None) -> Any:
        """For an endpoint: `com()`, while the role's other tasks go on."""
        from ._awaiting import await_messages

        session = self._end(sends=False)
        await await_messages(session, [self._peer], self._number, _seconds(timeout))
        return session.receive(self._peer, self._number, 0, waited=timeout)

    async def select_async(self) -> Any:
        """For an endpoint: `select()`, while the role's other tasks go on."""
        return await self.com_async()

    async def gather_async(self, *, timeout: float | None = None, default: object = NO_DEFAULT) -> list[Any]:
        """For an endpoint: `gather()`, while the role's other tasks go on."""
        from ._awaiting import await_messages

        session, members = self._hub(sends=False)
        await await_messages(session, members, self._number, _seconds(timeout), default is not NO_DEFAULT)
        return session.gather(members, self._number, 0, default, waited=timeout)

    def _size(self) -> int:
        sizes = [declared_sizes[end] for end in self._ends if end in declared_sizes]
        if not sizes:
            raise TypeError("neither end of this channel is a group")
        return sizes[0]

    def _hub(self, *, sends: bool) -> tuple[Session, list[str]]:
        """The session and the members, if this role may send to or receive from a group here."""
        session = self._facing(sends=sends)
        if not self._members:
            raise RuntimeError(f"the other end of this channel, {self._peer}, is no group")
        return session, self._members

    def _end(self, *, sends: bool) -> Session:
        """The session, if this role may send to or receive from one peer here."""
        session = self._facing(sends=sends)
        if self._members:
            raise RuntimeError(f"{self._peer} is a group: use `broadcast`, `scatter` or `gather`")
        return session

    def _facing(self, *, sends: bool) -> Session:
        if self._session is None:
            raise RuntimeError("an endpoint needs its peers: start it with `pychoral.run`")
        if not (self._sends if sends else self._receives):
            allowed = "receive" if sends else "send"
            raise RuntimeError(f"role {self._session.role} can only {allowed} on this channel")
        return self._session


def _seconds(timeout: float | None) -> float | None:
    if timeout is not None and not timeout >= 0:
        raise ValueError(f"a timeout must be 0 seconds or more, not {timeout!r}")
    return None if timeout is None or timeout > _LONGEST_SECONDS else float(timeout)


class Channel(_TwoEnded[Payload], Generic[Payload, First, Second]):
    """`Channel[T, A, B]()` carries values of `T` from A to B, in order. Sending never blocks."""

    _one_way = True


class SymChannel(_TwoEnded[Payload], Generic[Payload, First, Second]):
    """`SymChannel[T, A, B]()` carries values either way, from where the argument is."""

    _one_way = False
