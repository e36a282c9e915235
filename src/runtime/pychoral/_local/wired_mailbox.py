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

_SWEEP_SECONDS = 0.01
# How long to wait for a wire that another thread is reading, or for more of a burst.
_MOMENT_SECONDS = 0.001


class WiredMailbox(Mailbox):
    def __init__(self, wires: dict[str, Wire]) -> None:
        super().__init__()
        self._open = dict(wires)
        self._reading = {peer: threading.Lock() for peer in wires}
        threading.Thread(target=self._sweep, daemon=True).start()

    def get(self, sender: str, channel: int, seconds: float | None = None) -> bytes | None:
        key, reading = (sender, channel), self._reading.get(sender)
        while reading is not None and key not in self._queues and sender not in self.departures:
            if reading.acquire(timeout=_MOMENT_SECONDS):
                try:
                    if key not in self._queues and sender not in self.departures:
                        self._read(sender)
                finally:
                    reading.release()
        return super().get(sender, channel, seconds)

    def _sweep(self) -> None:
        while self._open:
            time.sleep(_SWEEP_SECONDS)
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
