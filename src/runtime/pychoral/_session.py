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
NO_DEFAULT = object()
_this_thread = threading.local()


class Codec(NamedTuple):
    encode: Callable[[object], bytes]
    decode: Callable[[bytes, str], Any]
    """Takes the message and its sender."""


class Session:
    def __init__(self, modules: RoleModules, link: Link, mailbox: Mailbox, codec: Codec) -> None:
        self.role = modules.role
        self.player = modules.player
        self.modules = modules
        self.link = link
        self.mailbox = mailbox
        self.tickets = itertools.count()
        self.saw_departure = False
        self.awaited: dict[object, str] = {}
        """What each suspended task is waiting for, and where."""
        self.encode, self._decode = codec
        # By sender and channel, how many messages were given up on. They are dropped when they come.
        self._overdue: dict[tuple[str, int], int] = {}
        # How many late messages each role that has gone was spared.
        self._spared: dict[str, int] = {}
        self._forsaken: set[str] = set()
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

    @property
    def overdue(self) -> int:
        return sum(self._overdue.values())

    def send(self, peer: str, channel: int, value: object) -> None:
        mailbox = self.mailbox
        message = self.encode(value)
        if mailbox.breakage is not None:
            raise mailbox.breakage
        if peer == self.player:
            mailbox.put(peer, channel, message)
        elif peer not in mailbox.departures:
            self.link.send(peer, channel, message)
        elif self._spared.get(peer, 0) < mailbox.departures[peer].overdue:
            self._spared[peer] = self._spared.get(peer, 0) + 1
        elif time.monotonic() - mailbox.departure_times[peer] > _GRACE_SECONDS:
            # This may skip a receive, whose message must not be taken for a later one.
            self._forsaken.add(peer)
            raise self.peer_failed(mailbox.departures[peer])

    def deal(self, members: list[str], channel: int, messages: list[bytes]) -> None:
        if self.mailbox.breakage is not None:
            raise self.mailbox.breakage
        for member, message in zip(members, messages, strict=True):
            if member not in self.mailbox.departures:
                self.link.send(member, channel, message)

    def receive(self, peer: str, channel: int, seconds: float | None, waited: float | None = None) -> Any:
        """`waited` is the deadline to name, if the caller has done the waiting."""
        if seconds is None and not (self._overdue or self._forsaken):
            message = self.mailbox.get(peer, channel)
        else:
            message = self._take(peer, channel, _deadline(seconds))
        if message is None:
            self._give_up(peer, channel)
            raise self._missed(peer, waited or seconds)
        return self._decode(message, peer)

    def gather(
        self,
        members: list[str],
        channel: int,
        seconds: float | None,
        default: object,
        waited: float | None = None,
    ) -> list[Any]:
        """However it ends, one message of every member counts as received."""
        deadline, messages = _deadline(seconds), []
        for index, peer in enumerate(members):
            messages.append(message := self._take(peer, channel, deadline))
            if message is None and default is NO_DEFAULT:
                for unheard in members[index:]:
                    self._give_up(unheard, channel)
                raise self._missed(peer, waited or seconds)
            if message is None:
                self._give_up(peer, channel)
        pairs = zip(messages, members, strict=True)
        return [default if message is None else self._decode(message, peer) for message, peer in pairs]

    def has_news(self, peer: str, channel: int) -> bool:
        """Whether a receive would not wait."""
        self._drop_overdue(peer, channel, 0)
        is_due = (peer, channel) not in self._overdue
        return (is_due and self.mailbox.has(peer, channel)) or peer in self.mailbox.departures

    def _take(self, peer: str, channel: int, deadline: float | None) -> bytes | None:
        if peer in self._forsaken:
            return None
        had_left = peer in self.mailbox.departures
        self._drop_overdue(peer, channel, deadline)
        is_due = (peer, channel) not in self._overdue
        message = self.mailbox.get(peer, channel, _left(deadline)) if is_due else None
        if message is None and not had_left and peer in self.mailbox.departures:
            # It may have sent the message and left, both just after the deadline.
            return self._take(peer, channel, deadline)
        return message

    def _drop_overdue(self, peer: str, channel: int, deadline: float | None) -> None:
        key = (peer, channel)
        while key in self._overdue and self.mailbox.get(peer, channel, _left(deadline)) is not None:
            self._overdue[key] -= 1
            if not self._overdue[key]:
                del self._overdue[key]

    def _give_up(self, peer: str, channel: int) -> None:
        self._overdue[peer, channel] = self._overdue.get((peer, channel), 0) + 1

    def _missed(self, peer: str, seconds: float | None) -> Exception:
        if peer in self.mailbox.departures:
            return self.peer_failed(self.mailbox.departures[peer])
        return TimeoutError(f"nothing came from role {peer} within {seconds or 0:g} s")

    def peer_failed(self, departure: Departure) -> PeerFailed:
        self.saw_departure = True
        return PeerFailed(departure.role, departure.reason)


def _deadline(seconds: float | None) -> float | None:
    return None if seconds is None else time.monotonic() + seconds


def _left(deadline: float | None) -> float | None:
    return None if deadline is None else max(deadline - time.monotonic(), 0)


def came_from_peer() -> bool:
    """For an endpoint's handler: whether a channel raised the exception, and not the role's own work."""
    trace = sys.exc_info()[2]
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    return trace is not None and trace.tb_frame.f_globals is globals()


def session_of(modules: RoleModules) -> Session | None:
    return modules.builtins.get(_BUILTIN_NAME)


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
