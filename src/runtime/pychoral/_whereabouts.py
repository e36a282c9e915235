"""Says what a role that is still running is doing, by a look at its stack. This costs a message nothing."""

from __future__ import annotations

import os
from types import FrameType
from typing import TYPE_CHECKING

from ._link import KEEPER
from ._session import session_of

if TYPE_CHECKING:
    from ._modules import RoleModules

_RECEIVING = {
    ("pychoral._session", "receive"),
    ("pychoral._session", "gather"),
    ("pychoral._awaiting", "await_mail"),
}


def whereabouts(modules: RoleModules, frame: FrameType | None) -> str:
    """The rest of a sentence that starts "role A was"."""
    session = session_of(modules)
    if session is None:
        return "waiting for the others to join"
    return next(iter(session.awaited.copy().values()), None) or describe(modules, frame)


def describe(modules: RoleModules, frame: FrameType | None) -> str:
    doing = "running"
    while frame is not None and frame.f_code.co_filename not in modules.program.files:
        module = frame.f_globals.get("__name__")
        if module == "pychoral._locks":
            doing = "waiting for a shared lock"
        elif (module, frame.f_code.co_name) in _RECEIVING and frame.f_locals.get("peer", KEEPER) != KEEPER:
            doing = f"waiting for {frame.f_locals['peer']}"
        frame = frame.f_back
    return doing if frame is None else f"{doing} at {as_typed(frame.f_code.co_filename)}:{frame.f_lineno}"


def report(seconds: float, doings: dict[str, str]) -> str:
    """One line for each role, and for the members of a group that are all at the same thing."""
    alike: dict[tuple[str, str], list[str]] = {}
    for player, doing in doings.items():
        alike.setdefault((player.partition(":")[0], doing), []).append(player)
    named = [
        (first if not rest else f"{first} and {len(rest)} more", "were" if rest else "was", doing)
        for (_, doing), (first, *rest) in alike.items()
    ]
    lines = [f"  {who} {verb} {doing}" for who, verb, doing in named]
    return "\n".join([f"still running after {seconds:g} s: {', '.join(who for who, _, _ in named)}", *lines])


def as_typed(file: str) -> str:
    try:
        return file.removeprefix(os.path.join(os.getcwd(), ""))
    except OSError:
        return file
