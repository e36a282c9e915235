"""Roles with many members. One thread keeps all their values in an `Each`; a member's endpoint has its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ._language import Role
from ._session import current_session

if TYPE_CHECKING:
    from typing_extensions import Self

MOST_MEMBERS = 10_000

Part_co = TypeVar("Part_co", covariant=True)
Members = TypeVar("Members", bound="Group")
Result = TypeVar("Result")

# By name, as roles are told apart.
declared_sizes: dict[str, int] = {}


class Each(Generic[Part_co, Members]):
    """`Each[T, Site]` is one `T` at each member of `Site`. Only `Site.each` and `gather` can use it."""

    def __init__(self, parts: Iterable[Part_co]) -> None:
        self._parts = list(parts)

    def __bool__(self) -> bool:
        raise TypeError("an Each is no plain value; use it in `each` or `gather`")


class Group(Role):
    """`class Site(Group, size=3)` is a role with three members, unless the run gives another size."""

    def __init_subclass__(cls, *, size: int) -> None:
        name, session = cls.__name__, current_session()
        declared_sizes[name] = checked_size(name, size)
        if session is not None and session.modules.program.declared_sizes.get(name) != size:
            raise RuntimeError(
                f"the endpoints' first line does not give {name} this size; project them again"
            )

    @classmethod
    def size(cls) -> int:
        """How many members this run has."""
        session = current_session()
        return (declared_sizes if session is None else session.modules.program.sizes)[cls.__name__]

    @classmethod
    def index(cls) -> Each[int, Self]:
        """Each member's own number, from 0."""
        session = current_session()
        if session is None:
            return Each(range(cls.size()))
        if session.role != cls.__name__:
            raise RuntimeError(f"role {session.player} is no member of {cls.__name__}")
        own: Any = int(session.player.partition(":")[2])
        return own  # type: ignore[no-any-return]

    @classmethod
    def each(
        cls, function: Callable[..., Result], /, *arguments: object, **keywords: object
    ) -> Each[Result, Self]:
        """Every member calls `function`, with its own part of each argument that is an `Each`."""
        if current_session() is not None:
            raise RuntimeError("an endpoint has no `each`: a member calls the function itself")

        def call(index: int) -> Result:
            def own(value: object) -> Any:
                return value._parts[index] if isinstance(value, Each) else value

            return function(*map(own, arguments), **{name: own(value) for name, value in keywords.items()})

        return Each(map(call, range(cls.size())))


def checked_size(group: str, size: object) -> int:
    if type(size) is not int or not 1 <= size <= MOST_MEMBERS:
        raise ValueError(f"the size of {group} must be a whole number from 1 to {MOST_MEMBERS}, not {size!r}")
    return size
