"""A `Session` is one role's part in one run. Channels and locks find it when they are made."""

from __future__ import annotations

import itertools
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import TYPE_CHECKING, Any, NamedTuple

from ._errors import PeerFailed
from ._link import Departure, Link, Mailbox

if TYPE_CHECKING:
    from ._modules import RoleModules

# A send to a role that has gone is dropped at first, so that what a short program prints does not
# depend on a race. After this long it raises, so that an endless sender stops.
_GRACE_SECONDS = 1.0

_BUILTIN_NAME = "__pychoral_session__"
_this_thread = threading.local()


class Codec(NamedTuple):
    encode: Callable[[object], bytes]
    decode: Callable[[bytes, str], Any]
    """Takes the message and its sender."""


class Session:
    def __init__(self, modules: RoleModules, link: Link, mailbox: Mailbox, codec: Codec) -> None:
        self.role = modules.role
        self.modules = modules
        self.link = link
        self.mailbox = mailbox
        self.tickets = itertools.count()
        self.saw_departure = False
        self._encode, self._decode = codec
        self._counters: dict[tuple[str, frozenset[str]], itertools.count[int]] = {}
        modules.builtins[_BUILTIN_NAME] = self

    def __enter__(self) -> None:
        _this_thread.session = self

    def __exit__(self, *_exception: object) -> None:
        _this_thread.session = None

    def number(self, kind: str, ends: tuple[str, ...]) -> int:
        """All ends of a channel or lock make it in the same order, so a count names it with no message."""
        key = (kind, frozenset(ends))
        if key not in self._counters:
            if self.role not in ends:
                raise RuntimeError(f"role {self.role} is no end of this {kind} ({', '.join(ends)})")
            for end in ends:
                if end not in self.modules.program.roles:
                    raise RuntimeError(f"this {kind} needs role {end}, which has no endpoint in this run")
        return next(self._counters.setdefault(key, itertools.count()))

    def send(self, peer: str, channel: int, value: object) -> None:
        mailbox = self.mailbox
        message = self._encode(value)
        if mailbox.breakage is not None:
            raise mailbox.breakage
        if peer == self.role:
            mailbox.put(peer, channel, message)
        elif peer not in mailbox.departures:
            self.link.send(peer, channel, message)
        elif time.monotonic() - mailbox.departure_times[peer] > _GRACE_SECONDS:
            raise self.peer_failed(mailbox.departures[peer])

    def receive(self, peer: str, channel: int) -> Any:
        message = self.mailbox.get(peer, channel)
        if message is None:
            raise self.peer_failed(self.mailbox.departures[peer])
        return self._decode(message, peer)

    def peer_failed(self, departure: Departure) -> PeerFailed:
        self.saw_departure = True
        return PeerFailed(departure.role, departure.reason)


def current_session() -> Session | None:
    """The session of this thread or, in a thread that a role started, of the code it is running."""
    session: Session | None = getattr(_this_thread, "session", None)
    frame: FrameType | None = sys._getframe(1)
    while session is None and frame is not None:
        session, frame = frame.f_builtins.get(_BUILTIN_NAME), frame.f_back
    return session or getattr(threading.current_thread(), _BUILTIN_NAME, None)


def bequeath_sessions() -> None:
    """Makes a thread belong to the role that starts it, even if it runs only a library's code.

    The thread that feeds a `multiprocessing` pool is one, and it must find the role's functions.
    """
    start = threading.Thread.start

    def start_in_session(thread: threading.Thread) -> None:
        setattr(thread, _BUILTIN_NAME, current_session())
        start(thread)

    threading.Thread.start = start_in_session  # type: ignore[assignment]
