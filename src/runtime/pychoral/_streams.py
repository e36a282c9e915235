"""The standard streams of `pychoral run`, which all its roles share.

Each role writes its own lines, whole and at once, so a line printed before a message was sent comes
before one printed after it was received.
"""

from __future__ import annotations

import contextlib
import io
import mmap
import os
import select
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, TextIO

from ._playing import OutputClosed

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# A role that has read this much is taken to be the only reader, and reads in blocks from then on.
_SHARED_INPUT_BYTES = 1 << 16
_CURSOR_BYTES = 16


class Streams:
    def __init__(self, folder: str | None) -> None:
        """The processes that name one `folder` take turns through a file in it."""
        self._writers = threading.RLock()
        self._turns = None
        if folder is not None:
            self._turns = os.open(os.path.join(folder, "streams"), os.O_RDWR | os.O_CREAT)
            if os.fstat(self._turns).st_size < _CURSOR_BYTES:
                os.ftruncate(self._turns, _CURSOR_BYTES)
            if hasattr(os, "register_at_fork"):
                os.register_at_fork(after_in_child=self._forget_parent)
        # For each output, the writer whose line is open on the screen, or 0.
        cursors = memoryview(mmap.mmap(-1 if self._turns is None else self._turns, _CURSOR_BYTES)).cast("q")
        self._outputs = [
            _Output(self, 1, cursors),
            _Output(self, 2, cursors if os.path.sameopenfile(1, 2) else cursors[1:]),
        ]
        sys.stdout = _as_text(self._outputs[0], like=sys.stdout)
        sys.stderr = _as_text(self._outputs[1], like=sys.stderr)
        sys.stdin = _as_text(_Input(self, 0 if folder is None else _SHARED_INPUT_BYTES), like=sys.stdin)

    def finish(self) -> None:
        """Writes the lines that were never ended."""
        for output in self._outputs:
            for thread in list(output.unfinished):
                with contextlib.suppress(OutputClosed):
                    output.release(thread)

    def show_prompt(self) -> None:
        for output in self._outputs:
            output.release(threading.current_thread())

    def note_echo(self) -> None:
        """The terminal has ended the line of the prompt."""
        for output in self._outputs:
            if output.is_terminal:
                output.cursor[0] = 0

    @contextlib.contextmanager
    def exclusively(self) -> Iterator[None]:
        """A long line takes several writes. The system drops this lock if its holder is killed."""
        with self._writers:
            if self._turns is None:
                yield
                return
            _lock_file(self._turns, is_wanted=True)
            try:
                yield
            finally:
                _lock_file(self._turns, is_wanted=False)

    def _forget_parent(self) -> None:
        self._writers = threading.RLock()
        for output in self._outputs:
            output.unfinished.clear()


if sys.platform == "win32":
    import msvcrt

    def _lock_file(descriptor: int, *, is_wanted: bool) -> None:
        while True:
            # It gives up after ten seconds.
            with contextlib.suppress(OSError) if is_wanted else contextlib.nullcontext():
                return msvcrt.locking(descriptor, msvcrt.LK_LOCK if is_wanted else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock_file(descriptor: int, *, is_wanted: bool) -> None:
        fcntl.lockf(descriptor, fcntl.LOCK_EX if is_wanted else fcntl.LOCK_UN)


def _as_text(buffer: _Input | _Output, like: TextIO) -> TextIO:
    newline = None if os.name == "nt" else "\n"
    return io.TextIOWrapper(buffer, like.encoding, like.errors, newline, write_through=True)


class _Standard(io.BufferedIOBase):
    def __init__(self, streams: Streams, descriptor: int) -> None:
        self.name = ("<stdin>", "<stdout>", "<stderr>")[descriptor]
        self.is_terminal = os.isatty(descriptor)
        self._streams = streams
        self._descriptor = descriptor

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return self.is_terminal

    def close(self) -> None:
        """The other roles still need it."""


class _Output(_Standard):
    def __init__(self, streams: Streams, descriptor: int, cursor: memoryview) -> None:
        super().__init__(streams, descriptor)
        self.cursor = cursor
        self.unfinished: dict[threading.Thread, bytearray] = {}

    def writable(self) -> bool:
        return True

    def write(self, data: ReadableBuffer, /) -> int:
        thread, data = threading.current_thread(), bytes(data)
        lines, line_end, rest = data.rpartition(b"\n")
        if line_end:
            self._emit(thread, self.unfinished.pop(thread, bytearray()) + lines + line_end)
        if rest:
            self.unfinished.setdefault(thread, bytearray()).extend(rest)
        return len(data)

    def flush(self) -> None:
        """A person wants to see a progress bar. A program that reads us wants whole lines."""
        if self.is_terminal:
            self.release(threading.current_thread())

    def release(self, thread: threading.Thread) -> None:
        if part := self.unfinished.pop(thread, None):
            self._emit(thread, part)

    def _emit(self, thread: threading.Thread, data: bytearray) -> None:
        writer = hash((os.getpid(), id(thread)))
        with self._streams.exclusively():
            left = memoryview(data if self.cursor[0] in (0, writer) else b"\n" + data)
            self.cursor[0] = writer
            while left:
                try:
                    left = left[os.write(self._descriptor, left) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
                except BrokenPipeError as error:
                    raise OutputClosed(*error.args) from None
            if data.endswith(b"\n"):
                self.cursor[0] = 0


class _Input(_Standard):
    def __init__(self, streams: Streams, shared_bytes: int) -> None:
        super().__init__(streams, 0)
        self._shared_bytes = shared_bytes
        self._file = io.FileIO(0, closefd=False)
        self._reader: io.FileIO | io.BufferedReader = self._file

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1, /) -> bytes:
        self._shared_bytes = 0
        return self._ready_reader().read(-1 if size is None else size)

    def readline(self, size: int | None = -1, /) -> bytes:
        line = self._ready_reader().readline(-1 if size is None else size)
        self._shared_bytes -= len(line)
        if self.is_terminal:
            self._streams.note_echo()
        return line

    def read1(self, size: int = -1, /) -> bytes:
        """Stops at the end of a line, since the next may be another role's."""
        reader = self._ready_reader()
        return self.readline(size) if reader is self._file or self.is_terminal else reader.read1(size)  # type: ignore[union-attr]

    def _ready_reader(self) -> io.FileIO | io.BufferedReader:
        if os.name == "nt" or not select.select([0], [], [], 0)[0]:
            self._streams.show_prompt()
        if self._shared_bytes <= 0 and self._reader is self._file:
            self._reader = io.BufferedReader(self._file)
        return self._reader
