"""The Python half of `pychoral run`. The binary sends a request; this runs it and words the ending."""

from __future__ import annotations

import atexit
import contextlib
import os
import signal
import sys
import threading
from typing import Any

from ._errors import TransportError
from ._playing import Cause, Failure, Outcome, OutputClosed
from ._program import Endpoint, Program
from ._running import Host, Plan, first_failure, run_roles
from ._streams import Streams

_FAILED, _COULD_NOT_RUN = 1, 2


def main(request: dict[str, Any]) -> int:
    def endpoint(sent: dict[str, Any]) -> Endpoint:
        return Endpoint(sent["text"], os.path.abspath(sent["source"]), sent["lines"])

    program = Program(
        roles={sent["role"]: endpoint(sent) for sent in request["roles"]},
        source=os.path.abspath(request["roles"][0]["source"]),
        siblings={os.path.abspath(sent["path"]): endpoint(sent) for sent in request["siblings"]},
    )
    sys.dont_write_bytecode = True
    try:
        plan = Plan(**request["plan"])
        return _Terminal(program, plan).run()
    except (ValueError, TransportError) as error:
        _say(f"error: {error}")
        return _COULD_NOT_RUN


class _Terminal(Host):
    owns_process = True

    def __init__(self, program: Program, plan: Plan) -> None:
        self._program = program
        self._plan = plan
        self._streams = Streams(among_processes=plan.forks)
        self._signal: int = signal.SIGINT
        self._shown: list[Failure] = []
        self._ended: list[Outcome] = []

    def run(self) -> int:
        # Registered before any handler of the roles', so it runs after them.
        atexit.register(self.finish)
        try:
            signal.signal(signal.SIGTERM, self._terminate)
            return self._conclude(run_roles(self._program, self._plan, self))
        except KeyboardInterrupt:
            if any(not thread.daemon for thread in threading.enumerate()[1:]):
                # An ordinary exit would wait for them.
                try:
                    self._streams.finish()
                finally:
                    os._exit(128 + self._signal)
            return 128 + self._signal

    def announce(self, news: str) -> None:
        _say(f"note: {news}")

    def prepare(self) -> None:
        # Any sooner, and a `queue.py` of the user's would be taken for Python's.
        sys.path[:0] = self._program.folders

    def observe(self, outcome: Outcome) -> None:
        """Other roles may work on for long, so a failure that follows from no other is shown at once."""
        self._ended.append(outcome)
        if outcome.failure is not None and outcome.failure.cause in (Cause.OWN, Cause.TRANSPORT):
            self._show(outcome.role, outcome.failure)

    def finish(self) -> None:
        for outcome in self._ended:
            if outcome.modules is not None:
                outcome.modules.clear()
        self._streams.finish()

    def _terminate(self, number: int, _frame: object) -> None:
        self._signal = number
        raise KeyboardInterrupt

    def _conclude(self, outcomes: list[Outcome]) -> int:
        first = first_failure(outcomes)
        if first is None or first.failure is None:
            return 0
        if first.failure.cause is Cause.CLOSED_OUTPUT:
            return _FAILED
        for outcome in (first, *outcomes):
            if outcome.failure is not None:
                self._show(outcome.role, outcome.failure)
        if first.failure.cause is Cause.OWN and len(self._shown) > 1:
            _say(f"error: role {first.role} failed first")
        return _COULD_NOT_RUN if first.failure.cause is Cause.TRANSPORT else _FAILED

    def _show(self, role: str, failure: Failure) -> None:
        repeats = failure.cause is Cause.TRANSPORT and any(
            shown.reason == failure.reason for shown in self._shown
        )
        if repeats or any(shown is failure for shown in self._shown):
            return
        if failure.cause is Cause.PEER and self._shown:
            _say(f"note: role {role} then got PeerFailed{failure.place and ' at '}{failure.place}")
        else:
            _say(f"{failure.traceback}error: {failure.headline(role)}")
        self._shown.append(failure)


def _say(text: str) -> None:
    with contextlib.suppress(OutputClosed):
        print(text, file=sys.stderr)
