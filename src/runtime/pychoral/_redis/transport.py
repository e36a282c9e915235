"""The Redis transport. Roles wait in a lobby until all are there, then each reads an inbox of its own.

A role lives as long as its subscription does: the kernel ends that at once when the process is killed,
and it does not lapse while Python is busy. `scripts` has the keys.
"""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any
from urllib.parse import quote

from .._errors import TransportError
from .._link import DEPARTURE, SILENCE_SECONDS, Departure, Mailbox, Pool
from .._modules import RoleModules, host_module
from .._session import Codec, Session
from . import scripts
from .client import Client, Server
from .encoding import decode, encode

_BEAT_SECONDS = 0.25
# A group may have thousands of members, and the other roles watch over all of them.
_MEMBER_BEAT_SECONDS = 1.0
_QUIET_WAIT_SECONDS = 2
_MOST_NAMED = 8
# Redis serves nobody else while it copies a letter, so a long message goes as several. All but the
# last bear this channel number.
_LETTER_BYTES = 1 << 20
_CONTINUED = DEPARTURE - 1


@dataclass(frozen=True)
class Lobby:
    server: Server
    run_id: str
    timeout: float
    announce: Callable[[str], None]

    @property
    def prefix(self) -> str:
        return f"pychoral:1:{quote(self.run_id, safe='', errors='surrogateescape')}:"

    def connect(self, modules: RoleModules) -> Session:
        token = os.urandom(12).hex()
        with contextlib.ExitStack() as clients:
            presence, reader, writer = (
                clients.enter_context(contextlib.closing(Client(self.server))) for _ in range(3)
            )
            presence.call("SUBSCRIBE", self.prefix + token)
            try:
                meeting = self._meet(modules, token, reader)
            except BaseException:
                if not reader.has_lost_server:
                    with contextlib.suppress(TransportError):
                        writer.call("EVAL", scripts.GIVE_UP, 0, self.prefix, modules.player, token)
                raise
            clients.pop_all()
        link = _Link(self, meeting, modules, presence, reader, writer)

        def already_imported(name: str) -> ModuleType | None:
            return modules.loaded.get(name) or host_module(name)

        codec = Codec(encode, lambda message, sender: decode(message, sender, modules.role, already_imported))
        return Session(modules, link, link.mailbox, codec)

    def _meet(self, modules: RoleModules, token: str, client: Client) -> str:
        program, role, roles = modules.program, modules.player, modules.program.players
        sizes = ",".join(f"{name}={size}" for name, size in sorted(program.sizes.items()))
        cast = f"{','.join(sorted(program.roles))}/{scripts.REVISION}"
        version = f"{cast}/{sizes} {program.fingerprint(modules.role)}"
        client.call("EVAL", scripts.JOIN, 0, self.prefix, role, token, version, *roles)
        started, announced = time.monotonic(), False
        while (answer := client.call("BLPOP", f"{self.prefix}{token}:verdict", _beat_seconds(role))) is None:
            waited = time.monotonic() - started
            has_news = waited > self.timeout or (waited > _QUIET_WAIT_SECONDS and not announced)
            present = set(client.call("EVAL", scripts.LINGER, 0, self.prefix, role, token, int(has_news)))
            if not present:
                continue
            missing = [other for other in roles if other.encode() not in present]
            absent = (
                ", ".join(missing)
                if len(missing) <= _MOST_NAMED
                else f"{missing[0]} and {len(missing) - 1} more"
            )
            if waited > self.timeout:
                raise TransportError(f"{absent} did not join run `{self.run_id}` within {self.timeout:g} s")
            if waited > _QUIET_WAIT_SECONDS and not announced:
                self.announce(f"role {role} is waiting for {absent} to join run `{self.run_id}`")
                announced = True
        verdict, _, detail = answer[1].decode(errors="replace").partition(" ")
        if verdict == "met":
            return str(detail)
        if verdict == "duplicate":
            raise TransportError(f"another role {role} is already waiting in run `{self.run_id}`")
        detail, _, other_version = detail.partition("\n")
        other_cast, _, other_sizes = other_version.rpartition("/")
        if other_cast == cast and other_sizes != sizes:
            raise TransportError(
                f"role {role} refuses run `{self.run_id}`: it has the sizes {sizes}, and {detail} has {other_sizes}"
            )
        raise TransportError(
            f"role {role} refuses run `{self.run_id}`: "
            f"{detail} came from a different version of the choreography or of pychoral{sizes and ', or has other sizes'}"
        )


class _Link:
    def __init__(
        self,
        lobby: Lobby,
        meeting: str,
        modules: RoleModules,
        presence: Client,
        reader: Client,
        writer: Client,
    ) -> None:
        role = modules.player
        self._watched = [role, *modules.program.peers(role)] if ":" in role else []
        self._beat_seconds = _beat_seconds(role)
        self.mailbox = Mailbox()
        self.keeper = self
        self._server = lobby.server
        self._place = (lobby.prefix, meeting, role)
        self._inbox = f"{meeting}:inbox:{role}"
        self._presence, self._reader, self._writer = presence, reader, writer
        self._has_left = False
        self._sending = threading.Lock()
        self._beginnings: dict[str, list[bytes]] = {}
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, peer: str, channel: int, message: bytes) -> None:
        with self._sending:
            for start in range(0, len(message), _LETTER_BYTES):
                end = start + _LETTER_BYTES
                number = _CONTINUED if end < len(message) else channel
                self._run(self._writer, scripts.SEND, peer, number, message[start:end])

    def leave(self, departure: Departure) -> None:
        self._has_left = True
        last_word = f"{'failed' if departure.failed else 'finished'}:{departure.overdue} {departure.reason}"
        # If this fails, the others see the subscription end, and the keys expire.
        if not (self._reader.has_lost_server or self._writer.has_lost_server):
            with contextlib.suppress(TransportError), contextlib.closing(self._usable_writer()) as writer:
                self._run(writer, scripts.LEAVE, last_word.encode(errors="replace"))
        self._writer.close()
        self._presence.close()

    def take(self, pool: Pool, role: str, ticket: int) -> bool:
        return bool(self._run(self._writer, scripts.TAKE, *_named(pool), ticket))

    def withdraw(self, pool: Pool, role: str, ticket: int) -> bool:
        return bool(self._run(self._writer, scripts.WITHDRAW, *_named(pool), ticket))

    def give(self, pool: Pool, role: str) -> bool:
        return bool(self._run(self._writer, scripts.GIVE, *_named(pool), int(pool.is_lock)))

    def holders(self, pool: Pool) -> list[str]:
        holders = self._run(self._writer, scripts.HOLDERS, *_named(pool))
        return [holder.decode(errors="replace") for holder in holders]

    def _usable_writer(self) -> Client:
        """Ctrl-C in the middle of a command spoils its connection."""
        return Client(self._server) if self._writer.is_broken else self._writer

    def _run(self, client: Client, script: str, *arguments: object) -> Any:
        try:
            return client.call("EVAL", script, 0, *self._place, *arguments)
        except TransportError as error:
            self.mailbox.break_off(error)
            self._presence.close()
            raise

    def _listen(self) -> None:
        received, next_beat = 0, 0.0
        try:
            while not self._has_left:
                if time.monotonic() >= next_beat:
                    next_beat = time.monotonic() + self._beat_seconds
                    self._expect(
                        received, self._run(self._reader, scripts.BEAT, SILENCE_SECONDS, *self._watched)
                    )
                if (answer := self._reader.call("BLPOP", self._inbox, self._beat_seconds)) is not None:
                    received += 1
                    self._deliver(received, answer[1])
        except TransportError as error:
            self.mailbox.break_off(error)
            self._presence.close()
        finally:
            self.mailbox.break_off(TransportError("this role no longer reads its inbox"))
            self._reader.close()

    def _deliver(self, expected: int, letter: bytes) -> None:
        number, sender, channel, body = read_letter(letter)
        self._expect(expected, number)
        if channel == DEPARTURE:
            ending, _, reason = body.decode(errors="replace").partition(" ")
            ending, _, overdue = ending.partition(":")
            count = int(overdue[:18]) if overdue.isdecimal() else 0
            self.mailbox.note(Departure(sender, ending == "failed", reason, count))
        elif channel == _CONTINUED:
            self._beginnings.setdefault(sender, []).append(body)
        else:
            self.mailbox.put(sender, channel, b"".join((*self._beginnings.pop(sender, ()), body)))

    def _expect(self, expected: int, found: int) -> None:
        if found != expected:
            raise self._server.explain("lost the run on", "messages were evicted, deleted or added there")


def _beat_seconds(player: str) -> float:
    return _MEMBER_BEAT_SECONDS if ":" in player else _BEAT_SECONDS


def _named(pool: Pool) -> tuple[str, int]:
    """Redis counts in 64 bits, and no run takes this many tokens."""
    return pool.name, min(int(pool.permits), 2**62)


def read_letter(letter: bytes) -> tuple[int, str, int, bytes]:
    try:
        number, sender, channel, body = letter.split(b" ", 3)
        return int(number), sender.decode(), int(channel), body
    except ValueError:
        raise TransportError("this role's inbox on Redis holds something that no role sent") from None
