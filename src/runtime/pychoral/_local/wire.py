"""Numbered frames over a socket pair."""

from __future__ import annotations

import contextlib
import select
import socket
import struct
import threading
from collections import deque
from collections.abc import Iterator

Frame = tuple[int, bytes]

_HEADER = struct.Struct("qQ")
_READ_BYTES = 1 << 16
_DO_NOT_WAIT = getattr(socket, "MSG_DONTWAIT", 0)
# A peer that takes nothing for this long is frozen, and must not hold up its sender any further.
_PATIENCE_SECONDS = 1.0


class Wire:
    def __init__(self, end: socket.socket) -> None:
        end.setblocking(True)
        end.set_inheritable(False)
        self._socket = end
        self._sending = threading.Lock()
        self._unread = bytearray()
        self._backlog: deque[bytes | memoryview] = deque()

    def __reduce__(self) -> tuple[object, ...]:
        """`multiprocessing` can hand a socket to a process that it spawns."""
        return Wire, (self._socket,)

    def send(self, number: int, payload: bytes) -> None:
        """Does nothing if the other side has gone, which `read` will tell."""
        with self._sending:
            frame = _HEADER.pack(number, len(payload)) + payload
            try:
                if self._backlog:
                    self._backlog.append(frame)
                elif (sent := self._offer(frame)) < len(frame):
                    self._send_rest(memoryview(frame)[sent:])
            except ConnectionError:
                pass
            except BaseException:
                # Whatever followed half a frame would be read as the rest of it.
                with contextlib.suppress(OSError):
                    self._socket.shutdown(socket.SHUT_WR)
                raise

    def _offer(self, data: bytes | memoryview) -> int:
        try:
            return self._socket.send(data, _DO_NOT_WAIT)
        except BlockingIOError:
            return 0

    def _send_rest(self, rest: memoryview) -> None:
        while rest and self._has_room():
            rest = rest[self._offer(rest) :]
        if rest:
            self._backlog.append(rest)
            threading.Thread(target=self._send_backlog, daemon=False).start()

    def _has_room(self) -> bool:
        if not hasattr(select, "poll"):
            return True
        watcher = select.poll()
        watcher.register(self._socket, select.POLLOUT)
        return bool(watcher.poll(_PATIENCE_SECONDS * 1000))

    def _send_backlog(self) -> None:
        while True:
            with contextlib.suppress(OSError):
                self._socket.sendall(self._backlog[0])
            with self._sending:
                self._backlog.popleft()
                if not self._backlog:
                    return

    def read(self) -> list[Frame] | None:
        """Waits for some bytes and returns the frames they complete; `None` once the other side has gone."""
        try:
            data = self._socket.recv(_READ_BYTES)
        except ConnectionError:
            return None
        if not data:
            return None
        unread, start, frames = self._unread, 0, []
        unread += data
        while (body := start + _HEADER.size) <= len(unread):
            number, size = _HEADER.unpack_from(unread, start)
            if body + size > len(unread):
                break
            start = body + size
            frames.append((number, bytes(unread[body:start])))
        del unread[:start]
        return frames

    def frames(self) -> Iterator[Frame]:
        while (frames := self.read()) is not None:
            yield from frames

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()


def wire_pair() -> tuple[Wire, Wire]:
    one, other = socket.socketpair()
    return Wire(one), Wire(other)
