"""Classes of the standard library, NumPy and pydantic, each taken apart into plainer values and put together again.

A message chooses only among the functions here. A package is used only if the role has imported it.
"""

from __future__ import annotations

import re
import sys
from collections import ChainMap, Counter, OrderedDict, UserDict, UserList, UserString, defaultdict, deque
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Address, IPv6Interface, IPv6Network
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace
from typing import Any, NamedTuple
from uuid import UUID


class Immutable(NamedTuple):
    parts: Callable[[Any], tuple[object, ...]]
    make: Callable[..., object]


class Mutable(NamedTuple):
    """It is made before it is filled, so that it can hold itself."""

    shape: Callable[[Any], tuple[object, ...]]
    make: Callable[..., object]
    contents: Callable[[Any], object]
    fill: Callable[[Any, Any], object]


_FACTORIES = {kind.__name__: kind for kind in (list, dict, set, int, float, str, bool, tuple, Counter, deque)}
_ADDRESSES = (IPv4Address, IPv4Interface, IPv4Network, IPv6Address, IPv6Interface, IPv6Network)
# The types of pydantic's own fields that are made from one string.
_FIELD_MODULES = ("pydantic.networks", "pydantic.types")
_FIELD = re.compile(r"\w*(Url|Dsn)|Secret(Str|Bytes)", re.ASCII)
_ZONE = re.compile(r"[\w+-]+(/[\w+-]+)*", re.ASCII)


def _clock(value: datetime | time) -> tuple[object, ...]:
    return value.fold, value.hour, value.minute, value.second, value.microsecond, value.tzinfo


def _zone(key: str) -> object:
    from zoneinfo import ZoneInfo

    if not _ZONE.fullmatch(key):
        raise ValueError("it names no time zone")
    return ZoneInfo(key)


def _factory_name(table: defaultdict[object, object]) -> tuple[object, ...]:
    name = getattr(table.default_factory, "__name__", None)
    if table.default_factory is not None and _FACTORIES.get(name or "") is not table.default_factory:
        raise TypeError(
            f"cannot send a defaultdict over Redis: its factory is not one of {', '.join(_FACTORIES)}"
        )
    return (name,)


def _numpy() -> Any:
    if "numpy" not in sys.modules:
        raise ValueError("it holds a NumPy value, and this role has not imported numpy")
    return sys.modules["numpy"]


def _array_parts(value: Any) -> tuple[object, ...]:
    array = _numpy().asarray(value)
    if array.dtype.hasobject:
        raise TypeError("cannot send a NumPy array of objects over Redis: send its `tolist()`")
    return _numpy().lib.format.dtype_to_descr(array.dtype), array.shape, array.tobytes()


def _array(description: object, shape: tuple[int, ...], data: bytes) -> Any:
    numpy = _numpy()
    kind = numpy.lib.format.descr_to_dtype(description)
    # Bytes read as objects would be taken for addresses.
    if kind.hasobject or type(data) is not bytes:
        raise ValueError("it holds a NumPy array of objects")
    array = numpy.ndarray(shape, kind, bytearray(data))
    if array.nbytes != len(data):
        raise ValueError("a NumPy array's data do not fit its shape")
    return array


def _field_parts(value: Any) -> tuple[object, ...]:
    name = type(value).__name__
    return name, value.get_secret_value() if name.startswith("Secret") else str(value)


def _field(name: str, text: str | bytes) -> object:
    modules = filter(None, map(sys.modules.get, _FIELD_MODULES))
    kind = next((vars(module)[name] for module in modules if name in vars(module)), None)
    if not (isinstance(kind, type) and _is_field(kind) and type(text) in (str, bytes)):
        raise ValueError(f"it holds a {name}, which this role has not imported from pydantic")
    return kind(text)


def _is_field(kind: type) -> bool:
    return kind.__module__ in _FIELD_MODULES and _FIELD.fullmatch(kind.__name__) is not None


def _nothing(_value: object) -> tuple[()]:
    return ()


def _update(made: Any, contents: dict[object, object]) -> None:
    for key, value in contents.items():
        made[key] = value


def _extend(made: Any, items: list[object]) -> None:
    """A forged `range` would take for ever to copy, and `list.copy` refuses it."""
    made.extend(list.copy(items))


def _fill_maps(made: ChainMap[object, object], maps: list[Any]) -> None:
    made.maps = list.copy(maps)


FORMS: dict[str, Immutable | Mutable] = {
    "date": Immutable(lambda value: (value.year, value.month, value.day), date),
    "time": Immutable(_clock, lambda fold, *parts: time(*parts, fold=fold)),
    "datetime": Immutable(
        lambda value: (value.year, value.month, value.day, *_clock(value)),
        lambda year, month, day, fold, *clock: datetime(year, month, day, *clock, fold=fold),
    ),
    "timedelta": Immutable(lambda value: (value.days, value.seconds, value.microseconds), timedelta),
    "timezone": Immutable(lambda value: value.__getinitargs__(), timezone),
    "ZoneInfo": Immutable(lambda value: (value.key,), _zone),
    "Decimal": Immutable(lambda value: (str(value),), lambda text: Decimal(str(text))),
    "Fraction": Immutable(
        lambda value: (value.numerator, value.denominator), lambda top, bottom: Fraction(top, bottom)
    ),
    "UUID": Immutable(lambda value: (value.bytes,), lambda data: UUID(bytes=data)),
    "Path": Immutable(lambda value: (value.as_posix(),), Path),
    "PurePosixPath": Immutable(lambda value: (str(value),), PurePosixPath),
    "PureWindowsPath": Immutable(lambda value: (str(value),), PureWindowsPath),
    "UserString": Immutable(lambda value: (value.data,), UserString),
    **{kind.__name__: Immutable(lambda value: (str(value),), kind) for kind in _ADDRESSES},
    "field": Immutable(_field_parts, _field),
    "generic": Immutable(_array_parts, lambda *parts: _array(*parts)[()]),
    "ndarray": Mutable(_array_parts, _array, lambda _: None, lambda _made, _none: None),
    "deque": Mutable(lambda value: (value.maxlen,), lambda most: deque(maxlen=most), list, _extend),
    "defaultdict": Mutable(_factory_name, lambda name: defaultdict(name and _FACTORIES[name]), dict, _update),
    "Counter": Mutable(_nothing, lambda: Counter(), dict, _update),
    "OrderedDict": Mutable(_nothing, lambda: OrderedDict(), lambda value: dict(value.items()), _update),
    "ChainMap": Mutable(_nothing, lambda: ChainMap(), lambda value: list(value.maps), _fill_maps),
    "UserDict": Mutable(_nothing, lambda: UserDict(), dict, _update),
    "UserList": Mutable(_nothing, lambda: UserList(), list, _extend),
    "SimpleNamespace": Mutable(
        _nothing,
        lambda: SimpleNamespace(),
        lambda value: dict(vars(value)),
        lambda made, names: _update(vars(made), names),
    ),
}
_CLASSES = (
    *(date, time, datetime, timedelta, timezone, Decimal, Fraction, UUID, PurePosixPath, PureWindowsPath),
    *(deque, defaultdict, Counter, OrderedDict, ChainMap, UserDict, UserList, UserString, SimpleNamespace),
    *_ADDRESSES,
)
_NAMES: dict[type, str] = {**{cls: cls.__name__ for cls in _CLASSES}, type(Path()): "Path"}


def form_name(kind: type) -> str | None:
    """The key in `FORMS` for exactly this class, since a subclass may hold more."""
    numpy, zoneinfo = sys.modules.get("numpy"), sys.modules.get("zoneinfo")
    if numpy is not None and kind is numpy.ndarray:
        return "ndarray"
    if numpy is not None and issubclass(kind, numpy.generic) and kind.__module__ == "numpy":
        return "generic"
    if _is_field(kind):
        return "field"
    return "ZoneInfo" if zoneinfo is not None and kind is zoneinfo.ZoneInfo else _NAMES.get(kind)
