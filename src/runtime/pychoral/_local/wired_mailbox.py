"""The mailbox of a role with a process of its own, filled from its wires.

A role that waits reads the wire itself, which spares each message a switch of threads. The wires that
nobody waits on are emptied in the background, so a sender is never held up by a busy receiver.
"""

from __future__ import annotations

import pickle
import select
import threading
import time
from collections.abc import Iterable

from .._link import DEPARTURE, Departure, Mailbox
from .wire import Wire

# Between sweeps, for each process of the run: a hundred that woke this often would keep a core busy.
_SWEEP_SECONDS = 0.005
_LONGEST_SWEEP_SECONDS = 0.5
# How long past its deadline a role goes on reading what has already come.
_DRAIN_SECONDS = 0.1
# How long to wait for a wire that another thread is reading, or for more of a burst.
_MOMENT_SECONDS = 0.001


class WiredMailbox(Mailbox):
    def __init__(self, wires: dict[str, Wire], crowd: int) -> None:
        super().__init__()
        self._pause = min(_SWEEP_SECONDS * crowd, _LONGEST_SWEEP_SECONDS)
        self._open = dict(wires)
        self._reading = {peer: threading.Lock() for peer in wires}
        threading.Thread(target=self._sweep, daemon=True).start()

    def get(self, sender: str, channel: int, seconds: float | None = None) -> bytes | None:
        if sender not in self._reading:
            return super().get(sender, channel, seconds)
        self._read_for(sender, channel, None if seconds is None else time.monotonic() + seconds)
        return super().get(sender, channel, 0)

    def has(self, sender: str, channel: int) -> bool:
        if sender in self._reading:
            self._read_for(sender, channel, time.monotonic())
        return super().has(sender, channel)

    def descriptor(self, sender: str) -> int | None:
        wire = self._open.get(sender)
        return None if wire is None else wire.fileno()

    def _read_for(self, sender: str, channel: int, deadline: float | None) -> None:
        """Reads until the message is there, the sender has gone, or the deadline finds the wire empty."""
        key, reading = (sender, channel), self._reading[sender]
        while key not in self._queues and sender not in self.departures:
            if deadline is not None and time.monotonic() > deadline + _DRAIN_SECONDS:
                return
            if reading.acquire(timeout=_MOMENT_SECONDS):
                try:
                    if key in self._queues or sender in self.departures:
                        return
                    if deadline is not None:
                        left = max(deadline - time.monotonic(), 0)
                        if not _readable([self._open[sender].fileno()], left):
                            return
                    self._read(sender)
                finally:
                    reading.release()

    def _sweep(self) -> None:
        while self._open:
            time.sleep(self._pause)
            while self._read_unattended():
                pass

    def _read_unattended(self) -> bool:
        """Whether anything came on the wires that no other thread is reading."""
        unattended = {
            wire.fileno(): peer
            for peer, wire in self._open.copy().items()
            if not self._reading[peer].locked()
        }
        found = False
        for descriptor in _readable(unattended, _MOMENT_SECONDS):
            peer = unattended[descriptor]
            if self._reading[peer].acquire(blocking=False):
                try:
                    # A waiting thread may have come and gone since we looked.
                    if peer in self._open and _readable([descriptor], 0):
                        self._read(peer)
                        found = True
                finally:
                    self._reading[peer].release()
        return found

    def _read(self, peer: str) -> None:
        frames = self._open[peer].read()
        if frames is None:
            self.note(Departure(peer, True, f"role {peer} died"))
            del self._open[peer]
            return
        for number, payload in frames:
            if number == DEPARTURE:
                self.note(pickle.loads(payload))
            else:
                self.put(peer, number, payload)


def _readable(descriptors: Iterable[int], seconds: float) -> list[int]:
    if not hasattr(select, "poll"):
        # Windows, whose `select` refuses to wait for nothing.
        return select.select(watched, [], [], seconds)[0] if (watched := list(descriptors)) else []
    watcher = select.poll()
    for descriptor in descriptors:
        watcher.register(descriptor, select.POLLIN)
    return [descriptor for descriptor, _ in watcher.poll(seconds * 1000)]
