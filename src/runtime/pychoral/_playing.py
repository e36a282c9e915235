"""Plays one role from start to end, on any transport, and says how it went in an `Outcome`."""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from ._errors import PeerFailed, TransportError
from ._link import Departure
from ._modules import RoleModules
from ._session import Session
from ._whereabouts import as_typed

Connect = Callable[[RoleModules], Session]


class Cause(Enum):
    OWN = auto()
    """The role raised, exited with an error or was killed."""
    REACTION = auto()
    """It did so after catching `PeerFailed`."""
    PEER = auto()
    """It did not catch `PeerFailed`."""
    TRANSPORT = auto()
    CLOSED_OUTPUT = auto()


@dataclass(frozen=True)
class Failure:
    cause: Cause
    reason: str
    """One sentence for the other roles."""
    place: str = ""
    traceback: str = ""

    def headline(self, role: str) -> str:
        if self.cause is not Cause.PEER:
            return self.reason
        return f"role {role} was left waiting{self.place and ' at '}{self.place}: {self.reason}"


@dataclass
class Outcome:
    role: str
    result: object = None
    failure: Failure | None = None
    exception: BaseException | None = None
    """Only if the role ran in this process."""
    modules: RoleModules | None = None
    """Likewise."""

    def departure(self) -> Departure:
        if self.failure is None:
            return Departure(self.role, False, f"role {self.role} has finished")
        return Departure(self.role, True, self.failure.reason)


class Host:
    """What the program that starts the roles wants of them. As it stands, it suits a library call."""

    owns_process = False

    def announce(self, news: str) -> None:
        """Says why nothing is happening yet."""

    def prepare(self) -> None:
        """Called in each process that runs roles, once the transport's modules are imported."""

    def watch(self, modules: RoleModules) -> None:
        """Called in the thread that is about to play a role alone."""

    def observe(self, outcome: Outcome) -> None:
        """Called as each role ends."""

    def finish(self) -> None:
        """Called as a role's own process ends."""


class OutputClosed(BrokenPipeError):
    """Whoever read the roles' output has stopped."""


def play(modules: RoleModules, connect: Connect) -> Outcome:
    """Whatever the role raises, even `KeyboardInterrupt`, becomes its outcome and is told to the others."""
    role, call = modules.player, (modules.program.calls or {}).get(modules.role)
    session = None
    try:
        session = connect(modules)
        with session:
            module = modules.run_endpoint()
            outcome = Outcome(role, call(module) if call else None, modules=modules)
    except BaseException as error:  # noqa: BLE001
        cause = Cause.REACTION if session and session.saw_departure else Cause.OWN
        outcome = Outcome(role, failure=_describe(error, cause, modules), exception=error, modules=modules)
    if session is not None:
        session.link.leave(outcome.departure()._replace(overdue=session.overdue))
    return outcome


def _describe(error: BaseException, cause: Cause, modules: RoleModules) -> Failure | None:
    report = traceback.TracebackException.from_exception(error)
    _hide_own_frames(report)
    frames = [frame for frame in report.stack if frame.filename in modules.program.files]
    place = f"{as_typed(frames[-1].filename)}:{frames[-1].lineno}" if frames else ""
    who, where = f"role {modules.player}", f" at {place}" if place else ""
    match error:
        case SystemExit(code=None | 0):
            return None
        case SystemExit(code=int(status)):
            return Failure(cause, f"{who} exited with status {status}{where}", place)
        case SystemExit(code=message):
            return Failure(cause, f"{who} exited{where}: {message}", place)
        case PeerFailed():
            return Failure(Cause.PEER, error.reason, place)
        case TransportError():
            return Failure(Cause.TRANSPORT, str(error), place)
        case OutputClosed():
            return Failure(Cause.CLOSED_OUTPUT, f"{who} has nowhere to print", place)
    summary = next((line for line in report.format_exception_only() if not line.startswith(" ")), "")
    reason = f"{who} failed{where}: {summary.strip().splitlines()[0]}"
    return Failure(cause, reason, place, "".join(report.format()))


def _hide_own_frames(report: traceback.TracebackException) -> None:
    package = os.path.join(os.path.dirname(__file__), "")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(package)]
    for linked in (report.__cause__, report.__context__, *(getattr(report, "exceptions", None) or ())):
        if linked is not None:
            _hide_own_frames(linked)
