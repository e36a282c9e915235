"""A role in a process of its own, with a wire to each peer and one to its parent."""

from __future__ import annotations

import atexit
import contextlib
import itertools
import os
import pickle
import signal
import sys
import threading
import time
from typing import Any, NamedTuple

from .._link import DEPARTURE, KEEPER, Departure, Mailbox, Pool
from .._modules import RoleModules
from .._playing import Cause, Connect, Failure, Host, Outcome, play
from .._program import Program
from .._session import Session
from .._whereabouts import whereabouts
from .pickling import Packer, pickle_codec
from .wire import Wire
from .wired_mailbox import WiredMailbox

# On the wire to the parent, tickets count up from 0, and requests to the keeper count down from below these.
OUTCOME = -1
BEAT = -2
WHEREABOUTS = -3
BEAT_SECONDS = 1.0


class Child(NamedTuple):
    """All that the new process needs. It is pickled if the process is spawned."""

    program: Program
    role: str
    control: Wire
    peers: dict[str, Wire]
    connect: Connect | None
    host: Host


def live(child: Child) -> None:
    """Never returns, since a forked child must not go on with its parent's code."""
    program, role, control, peers, connect, host = child
    modules = RoleModules(program, role, owns_process=True)
    link = _Link(modules, control, peers)
    if connect is not None:
        threading.Thread(target=_beat, args=(control,), daemon=True).start()
    host.prepare()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, _interrupt_once)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGTERM})
    outcome = play(modules, connect or link.connect)
    try:
        outcome = Outcome(role, Packer(modules).pack(outcome.result), outcome.failure)
    except TypeError as error:
        outcome = Outcome(role, failure=Failure(Cause.OWN, f"role {role} cannot return its result: {error}"))
    control.send(OUTCOME, pickle.dumps(outcome))
    _end_as_python_does(modules)
    host.finish()
    os._exit(0)


def _beat(control: Wire) -> None:
    while True:
        control.send(BEAT, b"")
        time.sleep(BEAT_SECONDS)


def _interrupt_once(*_signal: object) -> None:
    """Ctrl-C comes from the terminal and again from the parent, and must not cut `finally` blocks short."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _end_as_python_does(modules: RoleModules) -> None:
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()
    if modules.program.calls is None:
        modules.clear()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()


class _Link:
    def __init__(self, modules: RoleModules, control: Wire, peers: dict[str, Wire]) -> None:
        self._mailbox = WiredMailbox(peers, crowd=len(modules.program.players))
        self._modules = modules
        self._thread = threading.get_ident()
        self._peers = peers
        self._control = control
        self.keeper = _ParentKeeper(control, self._mailbox)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._disown)
        threading.Thread(target=self._listen_to_parent, daemon=True).start()

    def connect(self, modules: RoleModules) -> Session:
        return Session(modules, self, self._mailbox, pickle_codec(modules))

    def send(self, peer: str, channel: int, message: bytes) -> None:
        self._peers[peer].send(channel, message)

    def leave(self, departure: Departure) -> None:
        for wire in self._peers.values():
            wire.send(DEPARTURE, pickle.dumps(departure))

    def _listen_to_parent(self) -> None:
        for number, payload in self._control.frames():
            if number == WHEREABOUTS:
                doing = whereabouts(self._modules, sys._current_frames().get(self._thread))
                self._control.send(WHEREABOUTS, doing.encode(errors="replace"))
            else:
                self._mailbox.put(KEEPER, number, payload)
        # The parent was killed, and nobody else would stop us.
        os._exit(1)

    def _disown(self) -> None:
        """A process that the role forks must not keep its wires open after it."""
        for wire in (self._control, *self._peers.values()):
            wire.close()


class _ParentKeeper:
    def __init__(self, control: Wire, mailbox: Mailbox) -> None:
        self._control = control
        self._mailbox = mailbox
        self._requests = itertools.count(WHEREABOUTS - 1, -1)

    def take(self, pool: Pool, role: str, ticket: int) -> bool:
        return bool(self._ask("take", pool, role, ticket))

    def withdraw(self, pool: Pool, role: str, ticket: int) -> bool:
        return bool(self._ask("withdraw", pool, role, ticket))

    def give(self, pool: Pool, role: str) -> bool:
        return bool(self._ask("give", pool, role))

    def holders(self, pool: Pool) -> list[str]:
        return list(self._ask("holders", pool))

    def _ask(self, *request: object) -> Any:
        number = next(self._requests)
        self._control.send(number, pickle.dumps(request))
        return pickle.loads(self._mailbox.get(KEEPER, number) or b"")
