"""What channels and locks have in common: their ends are written in brackets, and known when they are made."""

from __future__ import annotations

from types import GenericAlias
from typing import TYPE_CHECKING, Any, NoReturn


class Shared:
    """Something that several roles make, each for itself, and then hold together."""

    _parameters: tuple[object, ...] = ()

    if not TYPE_CHECKING:

        def __class_getitem__(cls, parameters):
            return _Subscripted(cls, parameters)

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} belongs to its roles and cannot be copied")


class _Subscripted(GenericAlias):
    """Unlike a plain alias, it hands over its parameters before `__init__` runs."""

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        made: Any = object.__new__(self.__origin__)  # type: ignore[arg-type]
        made._parameters = self.__args__
        made.__init__(*arguments, **keywords)
        return made


def role_names(roles: tuple[object, ...]) -> tuple[str, ...]:
    """Each role has its own copy of the role classes, so only their names are comparable."""
    return tuple(role.__name__ if isinstance(role, type) else str(role) for role in roles)
