"""Locks and semaphores that roles share. Their tokens are with the run's keeper."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

from ._errors import PeerFailed
from ._link import KEEPER, Departure, Pool
from ._session import Session, current_session
from ._shared import Shared, role_names

if TYPE_CHECKING:
    from typing_extensions import TypeVarTuple, Unpack

    Roles = TypeVarTuple("Roles")
else:
    # Python 3.10 has no variadic generics, and `Shared` takes the subscripts anyway.
    Roles = TypeVar("Roles")
    Unpack = {Roles: Roles}

# How often a waiting role asks whether the token it waits for can still come.
_PATIENCE_SECONDS = 0.1


class _Gate(Shared):
    def __init__(self, permits: int, *, is_lock: bool) -> None:
        session = current_session()
        self._tokens: _OneThreadTokens | _KeptTokens
        if session is None:
            self._tokens = _OneThreadTokens(permits, is_lock=is_lock)
        else:
            self._tokens = _KeptTokens(session, role_names(self._parameters), permits, is_lock=is_lock)

    def acquire(self, blocking: bool = True, timeout: float | None = None) -> bool:
        """Takes a token, or gives up and returns false. Raises `PeerFailed` if none can come."""
        return self._tokens.take(_seconds(blocking, timeout))

    async def acquire_async(self, blocking: bool = True, timeout: float | None = None) -> bool:
        """For an endpoint: `acquire`, while the role's other tasks go on."""
        return await self._tokens.take_async(_seconds(blocking, timeout))

    def release(self) -> None:
        """Puts a token back."""
        if not self._tokens.give():
            raise RuntimeError("release of a SharedLock that nobody holds")

    def __enter__(self) -> bool:
        return self.acquire()

    def __exit__(self, *_exception: object) -> None:
        self.release()

    async def __aenter__(self) -> bool:
        return await self.acquire_async()

    async def __aexit__(self, *_exception: object) -> None:
        self.release()


def _seconds(blocking: bool, timeout: float | None) -> float:
    return 0 if not blocking else math.inf if timeout is None or timeout == -1 else timeout


class SharedLock(_Gate, Generic[Unpack[Roles]]):
    """`SharedLock[A, B]()` is held by one of its roles at a time. It is not re-entrant."""

    def __init__(self) -> None:
        super().__init__(1, is_lock=True)


class SharedSemaphore(_Gate, Generic[Unpack[Roles]]):
    """`SharedSemaphore[A, B, C](2)` starts with that many tokens, and each release adds one."""

    def __init__(self, value: int = 1) -> None:
        if value < 0:
            raise ValueError(f"a SharedSemaphore cannot start with {value} tokens")
        super().__init__(value, is_lock=False)


class _OneThreadTokens:
    """Where a role would wait, the one thread borrows: the release it waits for comes later in the text."""

    def __init__(self, permits: int, *, is_lock: bool) -> None:
        self._free = permits
        self._is_lock = is_lock

    def take(self, seconds: float) -> bool:
        taken = self._free > 0 or seconds == math.inf
        self._free -= taken
        return taken

    async def take_async(self, seconds: float) -> bool:
        return self.take(seconds)

    def give(self) -> bool:
        held = self._free < 1 or not self._is_lock
        self._free += held
        return held


class _KeptTokens:
    def __init__(self, session: Session, ends: tuple[str, ...], permits: int, *, is_lock: bool) -> None:
        number = session.number("lock", ends)
        self._session = session
        self._others = sorted(set(ends) - {session.role})
        self._pool = Pool(f"{','.join(sorted(set(ends)))}:{number}", permits, is_lock)
        self._first_user: object = None
        self._has_several_users = False

    def take(self, seconds: float) -> bool:
        ticket = self._join_queue(threading.get_ident())
        if ticket is None:
            return True
        try:
            for pause in self._pauses(seconds):
                if self._session.mailbox.get(KEEPER, ticket, pause) is not None:
                    return True
        except PeerFailed:
            if not self._leave_queue(ticket):
                raise
            return True
        return self._leave_queue(ticket)

    async def take_async(self, seconds: float) -> bool:
        import asyncio

        from ._awaiting import await_mail

        mailbox, clock = self._session.mailbox, asyncio.get_running_loop().time
        ticket = self._join_queue(asyncio.current_task())
        if ticket is None:
            return True
        try:
            for pause in self._pauses(seconds):
                if await await_mail(
                    self._session, KEEPER, lambda: mailbox.has(KEEPER, ticket), clock() + pause
                ):
                    break
        except PeerFailed:
            if not self._leave_queue(ticket):
                raise
            return True
        except asyncio.CancelledError:
            if self._leave_queue(ticket):
                self.give()
            raise
        return self._leave_queue(ticket)

    def _join_queue(self, user: object) -> int | None:
        """The ticket to wait for, or `None` if a token was free. `user` is a thread or a task."""
        session = self._session
        self._first_user = self._first_user or user
        self._has_several_users |= self._first_user != user
        ticket = next(session.tickets)
        return None if session.link.keeper.take(self._pool, session.role, ticket) else ticket

    def _pauses(self, seconds: float) -> Iterator[float]:
        """How long to wait next, until the time is up. Raises `PeerFailed` if no token can come."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            yield min(left, _PATIENCE_SECONDS)
            if (departure := self._fatal_departure()) is not None:
                raise self._session.peer_failed(departure)

    def _leave_queue(self, ticket: int) -> bool:
        """Whether the token had been granted."""
        session = self._session
        if session.link.keeper.withdraw(self._pool, session.role, ticket):
            return False
        session.mailbox.get(KEEPER, ticket)
        return True

    def give(self) -> bool:
        return self._session.link.keeper.give(self._pool, self._session.role)

    def _fatal_departure(self) -> Departure | None:
        """The departure because of which the token may never come."""
        session = self._session
        gone = [departure for role in self._others if (departure := session.mailbox.departures.get(role))]
        if not gone:
            return None
        holders = set(session.link.keeper.holders(self._pool))
        for departure in gone:
            # A role may well finish with a semaphore's token: it consumed a signal.
            if departure.role in holders and (departure.failed or self._pool.is_lock):
                return departure
        running = set(self._others) - {departure.role for departure in gone}
        if holders & running or (session.role in holders and self._has_several_users):
            return None
        failed = next((departure for departure in gone if departure.failed), None)
        return failed or (None if running else gone[0])
