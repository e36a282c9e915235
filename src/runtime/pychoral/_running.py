"""Starts roles on a transport and watches them to the end. The command and the API both come here."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Protocol

from ._errors import TransportError
from ._modules import RoleModules
from ._playing import Cause, Connect, Host, Outcome, play
from ._program import Program
from ._whereabouts import report

# What roles get for their `finally` blocks after Ctrl-C or a timeout.
_GRACE_SECONDS = 2.0
# Roles started together have no reason to be late.
_LOCAL_JOIN_SECONDS = 20.0
_JOIN_SECONDS_EACH = 0.2
_MOST_PROCESSES = 1000


@dataclass(frozen=True)
class Plan:
    transport: str
    role: str | None
    run_id: str | None
    join_timeout: float

    def __post_init__(self) -> None:
        # The text is not quoted, because a mistyped URL may hold a password.
        if not self.uses_redis and self.transport not in ("thread", "process"):
            raise ValueError("the transport must be thread, process, or a redis:// or rediss:// URL")
        if self.role is not None and not self.uses_redis:
            raise ValueError("a role started alone needs a Redis transport to reach the others")
        if self.role is not None and not self.run_id:
            raise ValueError("a role started alone needs the run id that the other roles are given")

    @property
    def uses_redis(self) -> bool:
        return self.transport.startswith(("redis://", "rediss://"))

    @property
    def starts_processes(self) -> bool:
        return self.transport != "thread" and self.role is None


class _Cast(Protocol):
    outcomes: SimpleQueue[Outcome]

    def start(self) -> None: ...
    def whereabouts(self, players: list[str]) -> dict[str, str]: ...
    def interrupt(self, grace_seconds: float) -> None: ...
    def close(self) -> None: ...


def run_roles(program: Program, plan: Plan, host: Host, timeout: float | None = None) -> list[Outcome]:
    """The outcomes in the order in which the roles ended."""
    players = program.players
    if plan.role is not None and plan.role not in players:
        ranges = {name: f"{members[0]} to {members[-1]}" for name, members in program.members.items()}
        known = ", ".join(ranges.get(role, role) for role in program.roles)
        raise ValueError(f"there is no role {plan.role}; the roles are {known}")
    if plan.starts_processes and len(players) > _MOST_PROCESSES:
        raise ValueError(f"one run starts at most {_MOST_PROCESSES} processes, and this needs {len(players)}")
    if plan.role is None and len({program.fingerprint(role) for role in program.roles} - {""}) > 1:
        raise TransportError(
            "the endpoints come from different versions of the choreography; project it again"
        )
    connect = _over_redis(plan, len(players), host.announce) if plan.uses_redis else None
    if connect is not None and plan.role is not None:
        host.prepare()
        return [_run_alone(RoleModules(program, plan.role, owns_process=host.owns_process), connect, host)]
    cast: _Cast
    if plan.starts_processes:
        from ._local.processes import Processes

        cast = Processes(program, connect, host)
    else:
        from ._local.threads import Threads

        cast = Threads(program, owns_process=host.owns_process)
        host.prepare()
    try:
        cast.start()
        outcomes = _collect(cast, dict.fromkeys(players), host, timeout)
        cast.close()
    except BaseException:
        cast.interrupt(_GRACE_SECONDS)
        cast.close()
        raise
    return outcomes


def first_failure(outcomes: list[Outcome]) -> Outcome | None:
    """The failure that the others followed from. A role's death may be seen after its effects."""
    order = [Cause.CLOSED_OUTPUT, Cause.OWN, Cause.TRANSPORT, Cause.REACTION, Cause.PEER]
    ranked = [(order.index(outcome.failure.cause), outcome) for outcome in outcomes if outcome.failure]
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _over_redis(plan: Plan, players: int, announce: Callable[[str], None]) -> Connect:
    from ._redis.client import Server
    from ._redis.transport import Lobby

    server = Server(plan.transport)
    if plan.role is not None and plan.run_id:
        return Lobby(server, plan.run_id, plan.join_timeout, announce).connect
    # All the roles are here, so no stranger may take a place among them.
    run_id = f"{plan.run_id or 'local'}-{os.urandom(8).hex()}"
    return Lobby(server, run_id, _LOCAL_JOIN_SECONDS + players * _JOIN_SECONDS_EACH, Host().announce).connect


def _run_alone(modules: RoleModules, connect: Connect, host: Host) -> Outcome:
    host.watch(modules)
    outcome = play(modules, connect)
    modules.withdraw()
    if isinstance(outcome.exception, KeyboardInterrupt):
        raise outcome.exception
    host.observe(outcome)
    return outcome


def _collect(cast: _Cast, running: dict[str, None], host: Host, timeout: float | None) -> list[Outcome]:
    deadline = None if timeout is None else time.monotonic() + timeout
    outcomes = []
    while running:
        try:
            # Waking now and then lets Ctrl-C in, whichever thread the system gave it to.
            outcome = cast.outcomes.get(timeout=0.1)
        except Empty:
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError(report(timeout or 0, cast.whereabouts(list(running)))) from None
            continue
        del running[outcome.role]
        outcomes.append(outcome)
        host.observe(outcome)
    return outcomes
