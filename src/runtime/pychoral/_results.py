"""Gives a role's result the caller's own enums and dataclasses, so that it equals what the caller expects."""

from __future__ import annotations

from typing import cast

from ._local.pickling import Packer, Unpacker, names_own_classes
from ._modules import RoleModules, host_module
from ._playing import Outcome
from ._program import Program


def bring_home(program: Program, outcome: Outcome) -> object:
    role = outcome.role
    if outcome.modules is None:
        return _from_process(program, role, cast(bytes, outcome.result))
    try:
        message = Packer(outcome.modules).pack(outcome.result)
        if names_own_classes(message):
            return Unpacker(role, host_module).unpack(message, role)
    except (TypeError, KeyError):
        # It cannot be copied, or the caller has no such class or member. The role's own object will do.
        pass
    return outcome.result


def _from_process(program: Program, role: str, message: bytes) -> object:
    """The role's classes ended with its process, so those that the caller lacks are loaded again."""
    modules = RoleModules(program, role, owns_process=False)
    try:
        return Unpacker(role, host_module).unpack(message, role)
    except TypeError:
        return Unpacker(role, lambda name: host_module(name) or modules.load(name)).unpack(message, role)
    finally:
        modules.withdraw()
