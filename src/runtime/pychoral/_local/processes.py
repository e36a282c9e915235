"""The `process` transport, seen from the parent: it starts the roles, keeps their tokens and sees them die.

Each pair of roles has a `Wire` of its own, so messages never pass through here. `child` is the other side.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import pickle
import signal
import sys
import threading
import time
from queue import SimpleQueue

from .._errors import TransportError
from .._link import SILENCE_SECONDS
from .._playing import Cause, Connect, Failure, Host, Outcome
from .._program import Program
from .child import BEAT, BEAT_SECONDS, OUTCOME, WHEREABOUTS, Child
from .starting import Process, allow_files, describe_ending, holding_signals, start
from .tokens import TokenTable
from .wire import Wire, wire_pair

# Windows has no `SIGKILL`, and ends a process for any other signal.
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
_ANSWER_SECONDS = 1.0


class Processes:
    """The results of its outcomes are still pickled."""

    def __init__(self, program: Program, connect: Connect | None, host: Host) -> None:
        """With `connect`, the roles reach each other through that and not over wires."""
        self.outcomes: SimpleQueue[Outcome] = SimpleQueue()
        self._program = program
        self._connect = connect
        self._host = host
        self._children: dict[str, Process] = {}
        self._controls: dict[str, Wire] = {}
        self._servers: list[threading.Thread] = []
        self._keeper = TokenTable(lambda role, ticket: self._controls[role].send(ticket, b""))
        self._missed_beats: dict[str, int] = {}
        self._doings: dict[str, str] = {}
        self._closed = threading.Event()

    def start(self) -> None:
        unborn: dict[str, dict[str, Wire]] = {role: {} for role in self._program.players}
        allow_files(sum(len(self._program.peers(role)) + 1 for role in unborn))
        sys.stdout.flush()
        sys.stderr.flush()
        with holding_signals():
            try:
                for role in self._program.players:
                    self._start(role, unborn)
            except OSError as error:
                raise TransportError(f"cannot start a process for each role: {error}") from None
            finally:
                # Threads come last, because a fork would copy their locks.
                threads = [threading.Thread(target=self._serve, args=(role,)) for role in self._children]
                for thread in (*threads, threading.Thread(target=self._end_the_silent)):
                    thread.daemon = True
                    thread.start()
                    self._servers.append(thread)

    def whereabouts(self, players: list[str]) -> dict[str, str]:
        for player in players:
            self._controls[player].send(WHEREABOUTS, b"")
        deadline = time.monotonic() + _ANSWER_SECONDS
        while len(self._doings) < len(players) and time.monotonic() < deadline:
            time.sleep(0.01)
        return {
            player: self._doings.get(player, "stopped, or held up in one call into C") for player in players
        }

    def interrupt(self, grace_seconds: float) -> None:
        try:
            self._signal(signal.SIGINT, *self._children)
            deadline = time.monotonic() + grace_seconds
            while self._children and time.monotonic() < deadline:
                time.sleep(0.01)
        finally:
            self._signal(_KILL, *self._children)

    def close(self) -> None:
        self._closed.set()
        for server in self._servers:
            server.join()
        for control in self._controls.values():
            control.close()

    def _start(self, role: str, unborn: dict[str, dict[str, Wire]]) -> None:
        peers = unborn.pop(role)
        if self._connect is None:
            for later in filter(unborn.__contains__, self._program.peers(role)):
                peers[later], unborn[later][role] = wire_pair()
        self._controls[role], control = wire_pair()
        foreign = itertools.chain.from_iterable(map(dict.values, (self._controls, *unborn.values())))
        try:
            child = Child(self._program, role, control, peers, self._connect, self._host)
            self._children[role] = start(child, foreign)
        finally:
            for wire in (control, *peers.values()):
                wire.close()

    def _serve(self, role: str) -> None:
        control, reported = self._controls[role], False
        for number, payload in control.frames():
            if number == BEAT:
                self._missed_beats[role] = 0
            elif number == WHEREABOUTS:
                self._doings[role] = payload.decode(errors="replace")
            elif number == OUTCOME:
                self.outcomes.put(pickle.loads(payload))
                reported = True
            else:
                method, *arguments = pickle.loads(payload)
                control.send(number, pickle.dumps(getattr(self._keeper, method)(*arguments)))
        ending = describe_ending(self._children[role].wait())
        del self._children[role]
        if self._is_silent(role):
            ending = f"has been silent for {SILENCE_SECONDS} s"
        if not reported:
            self.outcomes.put(Outcome(role, failure=Failure(Cause.OWN, f"role {role} {ending}")))

    def _end_the_silent(self) -> None:
        """Over Redis the others take a frozen role for dead, so it must not keep the run from ending.

        Beats are counted and the clock is not read, since this process may have been stopped too.
        """
        while not self._closed.wait(BEAT_SECONDS):
            for role in list(self._missed_beats):
                self._missed_beats[role] += 1
                if self._is_silent(role):
                    self._signal(_KILL, role)

    def _is_silent(self, role: str) -> bool:
        return self._missed_beats.get(role, 0) * BEAT_SECONDS > SILENCE_SECONDS

    def _signal(self, number: int, *roles: str) -> None:
        for child in filter(None, map(self._children.get, roles)):
            with contextlib.suppress(OSError):
                os.kill(child.pid, number)
