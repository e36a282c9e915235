"""Finds the receiver's own class for the class that a sender named."""

from __future__ import annotations

import sys
from collections.abc import Callable
from types import FrameType, ModuleType


def find_own(
    module: str, qualified_name: str, sender: str, receiver: str, look_up: Callable[[str], ModuleType | None]
) -> object | None:
    """Imports nothing by itself and runs no code, so the names need not be trusted."""
    sender, receiver = sender.partition(":")[0], receiver.partition(":")[0]

    def counterparts(name: str) -> list[str]:
        """`Loan_Desk` is `Loan_Reader` to the reader, and `Loan` to the choreography."""
        plain = name.removesuffix(f"_{sender}")
        return [f"{plain}_{receiver}", name, plain]

    _, is_local, path = qualified_name.rpartition("<locals>.")
    if is_local:
        return _find_local(path, counterparts(module))
    *outer, last = path.split(".")
    for name in counterparts(module):
        scope: object = look_up(name)
        for part in outer:
            scope = _member(scope, counterparts(part))
        if (found := _member(scope, [last])) is not None:
            return found
    return None


def _member(scope: object, names: list[str]) -> object | None:
    members = vars(scope) if isinstance(scope, (type, ModuleType)) else {}
    return next((members[name] for name in names if name in members), None)


def _find_local(path: str, modules: list[str]) -> object | None:
    """A class defined inside a function is a variable of some call that is receiving."""
    first, *inner = path.split(".")
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if frame.f_globals.get("__name__") in modules and isinstance(
            found := frame.f_locals.get(first), type
        ):
            scope: object = found
            for part in inner:
                scope = _member(scope, [part])
            return scope
        frame = frame.f_back
    return None
