"""Locks and semaphores that roles share. Their tokens are with the run's keeper."""

from __future__ import annotations

import math
import threading
import time
from typing import TYPE_CHECKING, Generic, TypeVar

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
        if timeout is None or timeout == -1:
            timeout = math.inf
        return self._tokens.take(timeout if blocking else 0)

    def release(self) -> None:
        """Puts a token back."""
        if not self._tokens.give():
            raise RuntimeError("release of a SharedLock that nobody holds")

    def __enter__(self) -> bool:
        return self.acquire()

    def __exit__(self, *_exception: object) -> None:
        self.release()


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
        self._first_thread: int | None = None
        self._used_by_threads = False

    def take(self, seconds: float) -> bool:
        session, keeper = self._session, self._session.link.keeper
        self._first_thread = self._first_thread or threading.get_ident()
        self._used_by_threads |= self._first_thread != threading.get_ident()
        ticket = next(session.tickets)
        if keeper.take(self._pool, session.role, ticket):
            return True
        deadline = time.monotonic() + seconds
        departure = None
        while departure is None and (left := deadline - time.monotonic()) > 0:
            if session.mailbox.get(KEEPER, ticket, min(left, _PATIENCE_SECONDS)) is not None:
                return True
            departure = self._fatal_departure()
        if not keeper.withdraw(self._pool, session.role, ticket):
            # The token was granted just as we gave up.
            session.mailbox.get(KEEPER, ticket)
            return True
        if departure is not None:
            raise session.peer_failed(departure)
        return False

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
        if holders & running or (session.role in holders and self._used_by_threads):
            return None
        failed = next((departure for departure in gone if departure.failed), None)
        return failed or (None if running else gone[0])
