"""Roles, located values and declarations. They tell the compiler much and do almost nothing."""

from __future__ import annotations

import functools
import sys
from types import FunctionType
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar
from typing import Annotated as At

__all__ = ["At", "Choreography", "Role", "Unit", "Usage"]

Value = TypeVar("Value")

_sizes_when_searched: dict[int, int] = {}


class Role:
    """Subclass it to name a party. `value @ Buyer()` is the value, held by `Buyer`."""

    # Makes NumPy leave `array @ Buyer()` to us.
    __array_ufunc__ = None

    def __init__(self) -> None:
        names = sys._getframe(1).f_globals
        if _sizes_when_searched.get(id(names)) != len(names):
            _sizes_when_searched[id(names)] = len(names)
            for candidate in list(names.values()):
                if issubclass(type(candidate), type):
                    _make_locatable(candidate)

    def __rmatmul__(self, value: Value) -> Value:
        return value


def _make_locatable(cls: type) -> None:
    """Python asks the left operand first, and a matrix class seldom expects a role on its right."""
    multiply = vars(cls).get("__matmul__")
    if not isinstance(multiply, FunctionType) or hasattr(multiply, "declines_roles"):
        return

    @functools.wraps(multiply)
    def decline_roles(self: object, other: object) -> object:
        return NotImplemented if isinstance(other, Role) else multiply(self, other)

    vars(decline_roles)["declines_roles"] = True
    type.__setattr__(cls, "__matmul__", decline_roles)


if TYPE_CHECKING:
    from abc import ABCMeta

    from typing_extensions import TypeVarTuple, Unpack

    Roles = TypeVarTuple("Roles")

    Made_co = TypeVar("Made_co", covariant=True)

    class _Permuted(Protocol[Made_co]):
        """`Sort[B, C, A]` takes the arguments of `Sort` with their roles permuted, which no type can say."""

        def __call__(self, *arguments: Any, **keywords: Any) -> Made_co: ...
        def __getattr__(self, name: str) -> Any: ...

    class _Permutable(ABCMeta):
        def __getitem__(cls: type[Value], roles: object) -> _Permuted[Value]: ...

    class Choreography(Generic[Unpack[Roles]], metaclass=_Permutable): ...

else:

    class Choreography:
        """The base of a class whose methods describe several roles, as `Ch2[Buyer, Seller]`."""

        def __class_getitem__(cls, roles):
            return cls


class Usage:
    """Declares how a channel is used: by every holder, `Usage("!")`, or by role, `Usage(A="client")`."""

    def __init__(self, everyone: str | None = None, /, **by_role: str) -> None:
        self._everyone = everyone
        self._by_role = by_role

    def __repr__(self) -> str:
        shared = [] if self._everyone is None else [repr(self._everyone)]
        own = [f"{role}={usage!r}" for role, usage in self._by_role.items()]
        return f"Usage({', '.join(shared + own)})"


class Unit:
    """`Unit.id` stands in an endpoint for a value that another role holds."""

    @staticmethod
    def id(*_evaluated: object) -> Any:
        return Unit.id
