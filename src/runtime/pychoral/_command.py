"""The Python half of `pychoral run`. The binary sends a request; this runs it and words the ending."""

from __future__ import annotations

import atexit
import contextlib
import os
import shutil
import signal
import sys
import threading
from typing import Any

from ._errors import TransportError
from ._modules import RoleModules
from ._playing import Cause, Failure, Host, Outcome, OutputClosed
from ._program import Endpoint, Program
from ._running import Plan, first_failure, run_roles
from ._streams import Streams
from ._whereabouts import report, whereabouts

_FAILED, _COULD_NOT_RUN = 1, 2


def main(request: dict[str, Any], folder: str) -> int:
    """`folder` is private to this run, and is removed when it ends."""

    def endpoint(sent: dict[str, Any]) -> Endpoint:
        return Endpoint(sent["text"], os.path.abspath(sent["source"]), sent["lines"])

    program = Program(
        roles={sent["role"]: endpoint(sent) for sent in request["roles"]},
        source=os.path.abspath(request["roles"][0]["source"]),
        siblings={os.path.abspath(sent["path"]): endpoint(sent) for sent in request["siblings"]},
        given_sizes=request["sizes"],
    )
    terminal = _Terminal(program, folder)
    try:
        return terminal.run(Plan(**request["plan"]), request["timeout"])
    except (ValueError, TransportError) as error:
        _say(f"error: {error}")
        return _COULD_NOT_RUN


class _Stage(Host):
    """What any process that runs the command's roles gives them: its streams and its search path."""

    owns_process = True

    def __init__(self, folders: list[str], folder: str) -> None:
        self._folders = folders
        self._folder = folder
        self._streams: Streams | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return _Stage, (self._folders, self._folder)

    def prepare(self) -> None:
        if self._streams is None:
            sys.dont_write_bytecode = True
            self._streams = Streams(self._folder)
        # Any sooner, and a `queue.py` of the user's would be taken for Python's.
        sys.path[:0] = self._folders

    def finish(self) -> None:
        if self._streams is not None:
            self._streams.finish()


class _Terminal(_Stage):
    def __init__(self, program: Program, folder: str) -> None:
        super().__init__(program.folders, folder)
        self._program = program
        self._process = os.getpid()
        self._stopped_status = 128 + signal.SIGINT
        self._timeout: float | None = None
        self._has_expired = False
        self._shown: list[Failure] = []
        self._ended: list[Outcome] = []
        # Registered before any handler of the roles', so it runs after them.
        atexit.register(self._end)

    def run(self, plan: Plan, timeout: float | None) -> int:
        self._streams = Streams(self._folder if plan.starts_processes else None)
        self._timeout = timeout
        try:
            signal.signal(signal.SIGTERM, self._terminate)
            return self._conclude(run_roles(self._program, plan, self, timeout))
        except TimeoutError as error:
            _say(f"error: {error}")
            return self._stop(_FAILED)
        except KeyboardInterrupt:
            return self._stop(self._stopped_status)

    def watch(self, modules: RoleModules) -> None:
        thread, seconds = threading.get_ident(), self._timeout

        def expire() -> None:
            if self._ended:
                return
            doing = whereabouts(modules, sys._current_frames().get(thread))
            _say(f"error: {report(seconds or 0, {modules.player: doing})}")
            self._has_expired = True
            if hasattr(signal, "pthread_kill"):
                signal.pthread_kill(thread, signal.SIGTERM)
            else:
                signal.raise_signal(signal.SIGTERM)

        if seconds is not None:
            timer = threading.Timer(seconds, expire)
            timer.daemon = True
            timer.start()

    def _stop(self, status: int) -> int:
        if any(not thread.daemon for thread in threading.enumerate()[1:]):
            # An ordinary exit would wait for them.
            try:
                self._ended.clear()
                self._end()
            finally:
                os._exit(status)
        return status

    def announce(self, news: str) -> None:
        _say(f"note: {news}")

    def observe(self, outcome: Outcome) -> None:
        """Other roles may work on for long, so a failure that follows from no other is shown at once."""
        self._ended.append(outcome)
        if outcome.failure is not None and outcome.failure.cause in (Cause.OWN, Cause.TRANSPORT):
            self._show(outcome.role, outcome.failure)

    def _end(self) -> None:
        for outcome in self._ended:
            if outcome.modules is not None:
                outcome.modules.clear()
        self.finish()
        if os.getpid() == self._process:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _terminate(self, number: int, _frame: object) -> None:
        self._stopped_status = _FAILED if self._has_expired else 128 + number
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
        elif failure.traceback and any(shown.traceback == failure.traceback for shown in self._shown):
            _say(f"error: {failure.headline(role)}")
        else:
            _say(f"{failure.traceback}error: {failure.headline(role)}")
        self._shown.append(failure)


def _say(text: str) -> None:
    with contextlib.suppress(OutputClosed):
        print(text, file=sys.stderr)
