"""What a transport gives one role: a `Link` for what goes out, and a `Mailbox` filled with what comes in."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NamedTuple, Protocol

# Sends the empty message that grants a token, with the ticket for a channel number. No role has this name.
KEEPER = "*"
# The channel number under which a `Departure` travels. Real channels count up from 0.
DEPARTURE = -1
# Over a network, a role that is silent for this long is taken for dead: a host that vanishes closes no
# connection. It is long because one call into C can silence a role.
SILENCE_SECONDS = 30


class Departure(NamedTuple):
    """A role's last word, delivered after everything else it sent."""

    role: str
    failed: bool
    reason: str
    overdue: int = 0
    """How many messages it had given up on. Their senders must not fail for being late."""


class Pool(NamedTuple):
    """The tokens of one lock or semaphore."""

    name: str
    permits: int
    is_lock: bool


class Keeper(Protocol):
    """Keeps the tokens of a run, and serves waiting roles in order. No method blocks."""

    def take(self, pool: Pool, role: str, ticket: int) -> bool:
        """Takes a token, or else joins the queue to be granted one by mail."""

    def withdraw(self, pool: Pool, role: str, ticket: int) -> bool:
        """Leaves the queue. False if the grant is already on its way."""

    def give(self, pool: Pool, role: str) -> bool:
        """Puts a token back. False if it is a lock that nobody holds."""

    def holders(self, pool: Pool) -> list[str]:
        """The roles that hold a token."""


class Link(Protocol):
    @property
    def keeper(self) -> Keeper: ...

    def send(self, peer: str, channel: int, message: bytes) -> None:
        """Returns once the message would outlive this role, whether or not the peer is receiving."""

    def leave(self, departure: Departure) -> None: ...


class Mailbox:
    """A role's unread messages. An empty channel takes no room, so channels need no closing."""

    def __init__(self) -> None:
        self.departures: dict[str, Departure] = {}
        self.departure_times: dict[str, float] = {}
        self.breakage: BaseException | None = None
        self._queues: dict[tuple[str, int], deque[bytes]] = {}
        self._guard = threading.Lock()
        self.watchers: set[Callable[[], None]] = set()
        """Called, from any thread, when a message or a departure has come."""
        # A sleeper is handed its message, or `None` to look again: the less either thread does between
        # waking and sleeping, the less they wait for the interpreter lock.
        self._sleepers: list[tuple[tuple[str, int], SimpleQueue[bytes | None]]] = []

    def put(self, sender: str, channel: int, message: bytes) -> None:
        key = (sender, channel)
        with self._guard:
            for sleeper in self._sleepers:
                if sleeper[0] == key:
                    self._sleepers.remove(sleeper)
                    sleeper[1].put(message)
                    return
            if key in self._queues:
                self._queues[key].append(message)
            else:
                self._queues[key] = deque((message,))
            if self.watchers:
                self._alert()

    def has(self, sender: str, channel: int) -> bool:
        """Whether a message is there."""
        if (sender, channel) not in self._queues and self.breakage is not None:
            raise self.breakage
        return (sender, channel) in self._queues

    def descriptor(self, sender: str) -> int | None:
        """A file that is readable when `has` may have changed, if no thread is reading it for us."""
        return None

    def get(self, sender: str, channel: int, seconds: float | None = None) -> bytes | None:
        """The next message; `None` if the sender has left, or none came in `seconds`."""
        key = (sender, channel)
        while True:
            with self._guard:
                if queue := self._queues.get(key):
                    if len(queue) == 1:
                        del self._queues[key]
                    return queue.popleft()
                if self.breakage is not None:
                    raise self.breakage
                if sender in self.departures:
                    return None
                hand: SimpleQueue[bytes | None] = SimpleQueue()
                self._sleepers.append((key, hand))
            try:
                message = hand.get(True, seconds)
            except BaseException as error:
                with self._guard:
                    self._sleepers = [sleeper for sleeper in self._sleepers if sleeper[1] is not hand]
                if not isinstance(error, Empty):
                    raise
                return None if hand.empty() else hand.get()
            if message is not None:
                return message

    def note(self, departure: Departure) -> None:
        with self._guard:
            self.departure_times.setdefault(departure.role, time.monotonic())
            self.departures.setdefault(departure.role, departure)
            self._wake_all()

    def break_off(self, error: BaseException) -> None:
        """Nothing more will come: whoever would wait gets `error`."""
        with self._guard:
            self.breakage = self.breakage or error
            self._wake_all()

    def _wake_all(self) -> None:
        while self._sleepers:
            self._sleepers.pop()[1].put(None)
        self._alert()

    def _alert(self) -> None:
        for watcher in self.watchers.copy():
            watcher()
