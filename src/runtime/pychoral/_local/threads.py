"""The `thread` transport: a role puts its messages straight into its peer's mailbox."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from queue import SimpleQueue

from .._errors import TransportError
from .._link import KEEPER, Departure, Mailbox
from .._modules import RoleModules
from .._playing import Outcome, play
from .._program import Program
from .._session import Session, bequeath_sessions
from .._whereabouts import whereabouts
from .pickling import pickle_codec
from .tokens import TokenTable


class Threads:
    def __init__(self, program: Program, *, owns_process: bool) -> None:
        if owns_process:
            bequeath_sessions()
        self.outcomes: SimpleQueue[Outcome] = SimpleQueue()
        self._mailboxes = {role: Mailbox() for role in program.players}
        self._keeper = TokenTable(lambda role, ticket: self._mailboxes[role].put(KEEPER, ticket, b""))
        self._modules = [RoleModules(program, role, owns_process=False) for role in program.players]
        self._threads = [
            threading.Thread(target=self._play, args=(modules,), name=modules.player, daemon=not owns_process)
            for modules in self._modules
        ]

    def start(self) -> None:
        try:
            for thread in self._threads:
                thread.start()
        except RuntimeError as error:
            raise TransportError(f"cannot start a thread for each role: {error}") from None

    def whereabouts(self, players: list[str]) -> dict[str, str]:
        frames = sys._current_frames()
        playing = {
            modules.player: (modules, frames.get(thread.ident or 0))
            for modules, thread in zip(self._modules, self._threads, strict=True)
        }
        return {player: whereabouts(*playing[player]) for player in players}

    def interrupt(self, grace_seconds: float) -> None:
        """A thread that is in a call such as `sleep` gets its `KeyboardInterrupt` only afterwards."""
        import ctypes

        for thread in self._threads:
            if thread.ident is not None and thread.is_alive():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread.ident), ctypes.py_object(KeyboardInterrupt)
                )
        for mailbox in self._mailboxes.values():
            mailbox.break_off(KeyboardInterrupt())
        deadline = time.monotonic() + grace_seconds
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))

    def close(self) -> None:
        for modules in self._modules:
            modules.withdraw()

    def _play(self, modules: RoleModules) -> None:
        # The interrupt may arrive just after the role's own code has ended.
        with contextlib.suppress(KeyboardInterrupt):
            self.outcomes.put(play(modules, self._connect))

    def _connect(self, modules: RoleModules) -> Session:
        link = _Link(modules.player, modules.program.peers(modules.player), self._mailboxes, self._keeper)
        return Session(modules, link, self._mailboxes[modules.player], pickle_codec(modules))


class _Link:
    def __init__(
        self, role: str, peers: list[str], mailboxes: dict[str, Mailbox], keeper: TokenTable
    ) -> None:
        self.keeper = keeper
        self._role = role
        self._peers = peers
        self._mailboxes = mailboxes

    def send(self, peer: str, channel: int, message: bytes) -> None:
        self._mailboxes[peer].put(self._role, channel, message)

    def leave(self, departure: Departure) -> None:
        for peer in self._peers:
            self._mailboxes[peer].note(departure)
