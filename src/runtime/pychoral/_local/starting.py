"""The two ways to give a role a process: `fork` where the system has it, and else `spawn`."""

from __future__ import annotations

import atexit
import contextlib
import os
import pickle
import signal
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .._errors import TransportError
from .child import Child, live
from .wire import Wire

_OTHER_FILES = 200


class Process(NamedTuple):
    pid: int
    wait: Callable[[], int | None]
    """Gives the exit status, the negative of a fatal signal, or `None` if that cannot be known."""


def start(child: Child, foreign: Iterable[Wire]) -> Process:
    """`foreign` are the wires of the others. A wire tells of a death only if no other process holds its end."""
    return _fork(child, foreign) if hasattr(os, "fork") else _spawn(child)


@contextlib.contextmanager
def holding_signals() -> Iterator[None]:
    """Until a child has its own handler, Ctrl-C would send it up the parent's stack."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def allow_files(wires: int) -> None:
    """Many systems start a process with room for few open files, and let it ask for more."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = wires + _OTHER_FILES
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))


def describe_ending(status: int | None) -> str:
    if status is None:
        return "died"
    if status >= 0:
        return f"ended abruptly with status {status}"
    names = {member.value: member.name for member in signal.Signals}
    return f"was killed by {names.get(-status, f'signal {-status}')}"


def _fork(child: Child, foreign: Iterable[Wire]) -> Process:
    pid = os.fork()
    if pid == 0:
        try:
            atexit._clear()
            for wire in foreign:
                wire.close()
            live(child)
        finally:
            os._exit(1)

    def wait() -> int | None:
        try:
            return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        except ChildProcessError:
            # The host program reaps its children itself.
            return None

    return Process(pid, wait)


def _spawn(child: Child) -> Process:
    import multiprocessing

    process = multiprocessing.get_context("spawn").Process(target=live, args=(child,), name=child.role)
    try:
        process.start()
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TransportError(
            f"this system cannot fork, so each of `calls` must be a function at the top of a module: {error}"
        ) from None

    def wait() -> int | None:
        process.join()
        return process.exitcode

    return Process(process.pid or 0, wait)
