"""The `process` transport, seen from the parent: it forks the roles, keeps their tokens and sees them die.

Each pair of roles has a `Wire` of its own, so messages never pass through here. `child` is the other side.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue

from .._errors import TransportError
from .._playing import Cause, Connect, Failure, Outcome
from .._program import Program
from .child import OUTCOME, live
from .tokens import TokenTable
from .wire import Wire, wire_pair


class Processes:
    """The results of its outcomes are still pickled."""

    def __init__(self, program: Program, connect: Connect | None, at_exit: Callable[[], None]) -> None:
        """With `connect`, the roles reach each other through that and not over wires."""
        if not hasattr(os, "fork"):
            raise TransportError("this system cannot fork: use threads, or start each role over Redis")
        self.outcomes: SimpleQueue[Outcome] = SimpleQueue()
        self._program = program
        self._connect = connect
        self._at_exit = at_exit
        self._children: dict[str, int] = {}
        self._controls: dict[str, Wire] = {}
        self._servers: list[threading.Thread] = []
        self._keeper = TokenTable(lambda role, ticket: self._controls[role].send(ticket, b""))

    def start(self) -> None:
        unborn: dict[str, dict[str, Wire]] = {role: {} for role in self._program.roles}
        sys.stdout.flush()
        sys.stderr.flush()
        # Until a child has its own handler, Ctrl-C would send it up the parent's stack.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            for role in self._program.roles:
                self._fork(role, unborn)
        except OSError as error:
            raise TransportError(f"cannot start a process for each role: {error}") from None
        finally:
            # Threads come last, because a fork would copy their locks.
            for role in list(self._children):
                self._servers.append(threading.Thread(target=self._serve, args=(role,), daemon=True))
                self._servers[-1].start()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def interrupt(self, grace_seconds: float) -> None:
        try:
            self._signal(signal.SIGINT)
            deadline = time.monotonic() + grace_seconds
            while self._children and time.monotonic() < deadline:
                time.sleep(0.01)
        finally:
            self._signal(signal.SIGKILL)

    def close(self) -> None:
        for server in self._servers:
            server.join()
        for control in self._controls.values():
            control.close()

    def _fork(self, role: str, unborn: dict[str, dict[str, Wire]]) -> None:
        peers = unborn.pop(role)
        if self._connect is None:
            for later, wires in unborn.items():
                peers[later], wires[role] = wire_pair()
        self._controls[role], control = wire_pair()
        child = os.fork()
        if child == 0:
            try:
                # A wire tells of a death only if no other process holds its end.
                for wires in (self._controls, *unborn.values()):
                    for wire in wires.values():
                        wire.close()
                live(self._program, role, control, peers, self._connect, self._at_exit)
                os._exit(0)
            finally:
                os._exit(1)
        self._children[role] = child
        for wire in (control, *peers.values()):
            wire.close()

    def _serve(self, role: str) -> None:
        control, reported = self._controls[role], False
        for number, payload in control.frames():
            if number == OUTCOME:
                self.outcomes.put(pickle.loads(payload))
                reported = True
            else:
                method, *arguments = pickle.loads(payload)
                control.send(number, pickle.dumps(getattr(self._keeper, method)(*arguments)))
        ending = _wait_for(self._children[role])
        del self._children[role]
        if not reported:
            self.outcomes.put(Outcome(role, failure=Failure(Cause.OWN, f"role {role} {ending}")))

    def _signal(self, number: int) -> None:
        for child in list(self._children.values()):
            with contextlib.suppress(ProcessLookupError):
                os.kill(child, number)


def _wait_for(child: int) -> str:
    try:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    except ChildProcessError:
        # The host program reaps its children itself.
        return "died"
    if status >= 0:
        return f"ended abruptly with status {status}"
    names = {member.value: member.name for member in signal.Signals}
    return f"was killed by {names.get(-status, f'signal {-status}')}"
