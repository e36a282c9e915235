"""`run`, for a program or a test that starts generated endpoints itself."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any


def run(
    choreography: str | os.PathLike[str],
    calls: Mapping[str, Callable[[Any], object]] | None = None,
    *,
    endpoints: str | os.PathLike[str] | None = None,
    transport: str = "thread",
    role: str | None = None,
    run_id: str | None = None,
    timeout: float | None = None,
    sizes: Mapping[str, int] | None = None,
) -> dict[str, Any]:
    """Runs the endpoints that `pychoral project` wrote for `choreography`, and returns each role's result.

    `calls` gives, for a role's name, a function that takes that role's endpoint module and returns
    its result. With no `calls`, each endpoint runs as `__main__`. `endpoints` is their folder, if it
    is not the choreography's. `transport` is "thread", "process" or a Redis URL. With `role` and
    `run_id`, only that role runs, in the calling thread, and meets the others over Redis.
    `sizes` overrides those of groups. A group's result is a list, and a lone member is named like "Site:2".

    Raises `RoleFailed` for the role that failed first, `TransportError` if the roles cannot reach
    each other, and `TimeoutError` after `timeout` seconds. For a lone `role`, `timeout` limits only
    the wait for the others to join.
    """
    # Imported late, so that a one-thread run pays for none of this.
    from pathlib import Path

    from ._errors import RoleFailed, TransportError
    from ._playing import Cause, Host
    from ._program import find_program
    from ._results import bring_home
    from ._running import Plan, first_failure, run_roles

    # The text is not quoted, because it may hold a password.
    if any("://" in os.fspath(path) for path in (choreography, endpoints or "")):
        raise ValueError("a URL was given where a file is expected; pass it as `transport`")
    plan = Plan(transport, role, run_id, float("inf") if timeout is None else timeout)
    source = Path(choreography)
    program = find_program(
        source, source.parent if endpoints is None else Path(endpoints), calls, sizes or {}
    )
    outcomes = run_roles(program, plan, Host(), timeout)
    first = first_failure(outcomes)
    if first is not None and (failure := first.failure) is not None:
        if failure.cause is Cause.TRANSPORT:
            raise TransportError(failure.reason)
        report = failure.headline(first.role)
        if first.exception is None:
            report = f"{report}\n{failure.traceback}".rstrip()
        raise RoleFailed(first.role, report) from first.exception
    results = {outcome.role: bring_home(program, outcome) for outcome in outcomes}
    if role is not None:
        return results
    groups = {
        name: [results[member] for member in program.members[name]]
        for name in program.roles
        if name in program.members
    }
    return {name: (groups if name in groups else results)[name] for name in sorted(program.roles)}
