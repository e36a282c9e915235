"""Copies values between roles on one machine. These bytes never touch a network.

A message is a pickle, and one more byte if it names classes of which each role has its own copy.
"""

from __future__ import annotations

import dataclasses
import io
import pickle
from collections.abc import Callable
from enum import Enum, Flag
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from .._classes import find_own
from .._modules import RoleModules
from .._session import Codec

_SCALARS = frozenset({type(None), bool, int, float, str, bytes})
_PLAIN_END = pickle.STOP[0]
_OWN_NAMES = b"n"
# The commonest messages, labels and flat records, take a short cut round pickle's slow naming of classes.
_MEMBER = b"m"
_RECORD = b"r"
_COPY_HOOKS = ("__new__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__", "__slots__")


def pickle_codec(modules: RoleModules) -> Codec:
    return Codec(Packer(modules).pack, Unpacker(modules.role, modules.load).unpack)


class Packer:
    def __init__(self, modules: RoleModules) -> None:
        self._modules = modules
        # Making a pickler takes longer than most messages do. Each thread that is sending holds one.
        self._idle_picklers: list[_Pickler] = []
        self._short_cuts: dict[type, bytes] = {}

    def pack(self, value: Any) -> bytes:
        kind = type(value)
        if kind in _SCALARS:
            return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        short_cut = self._short_cuts.get(kind)
        if short_cut is None:
            short_cut = _short_cut(kind) if _is_per_role(self._modules, kind) else b""
            # A class inside a function is made anew by each call, and they must not pile up.
            if "<" not in kind.__qualname__:
                self._short_cuts[kind] = short_cut
        if short_cut is _MEMBER:
            return pickle.dumps((kind.__module__, kind.__qualname__, value._name_)) + _MEMBER
        if short_cut is _RECORD and _SCALARS.issuperset(map(type, vars(value).values())):
            return pickle.dumps((kind.__module__, kind.__qualname__, vars(value))) + _RECORD
        try:
            pickler = self._idle_picklers.pop()
        except IndexError:
            pickler = _Pickler(self._modules)
        message = pickler.pickle(value)
        self._idle_picklers.append(pickler)
        return message


class Unpacker:
    def __init__(self, receiver: str, look_up: Callable[[str], ModuleType | None]) -> None:
        self._receiver = receiver
        self._look_up = look_up
        self._found: dict[tuple[str, str, str], object] = {}

    def unpack(self, message: bytes, sender: str) -> Any:
        if message[-1] == _PLAIN_END:
            return pickle.loads(message)
        if message.endswith(_OWN_NAMES):
            unpickler = _Unpickler(io.BytesIO(message))
            unpickler.own = lambda module, name: self._own(module, name, sender)
            return unpickler.load()
        module, name, contents = pickle.loads(message)
        cls = self._own(module, name, sender)
        if message.endswith(_MEMBER):
            return cls[contents]
        record = object.__new__(cls)
        vars(record).update(contents)
        return record

    def _own(self, module: str, name: str, sender: str) -> Any:
        found = self._found.get((module, name, sender))
        if found is None:
            found = find_own(module, name, sender, self._receiver, self._look_up)
            if found is None:
                raise TypeError(f"role {sender} sent a {module}.{name}, which is not defined here")
            if "<" not in name:
                self._found[module, name, sender] = found
        return found


def names_own_classes(message: bytes) -> bool:
    return message[-1] != _PLAIN_END


def _short_cut(kind: type) -> bytes:
    if issubclass(kind, Enum):
        return b"" if issubclass(kind, Flag) else _MEMBER
    has_hooks = any(hook in vars(base) for base in kind.__mro__[:-1] for hook in _COPY_HOOKS)
    return _RECORD if dataclasses.is_dataclass(kind) and not has_hooks else b""


def _is_per_role(modules: RoleModules, named: type | FunctionType) -> bool:
    # The second kind is an argument that the caller of `run` made with the choreography's own class.
    return named.__module__ in modules.loaded or f"{named.__module__}_{modules.role}" in modules.loaded


def _own(module: str, name: str) -> object:
    """Stands in a pickle for the receiver's way of finding its own classes."""
    raise pickle.UnpicklingError(f"only a role can find its {module}.{name}")


class _Pickler(pickle.Pickler):
    def __init__(self, modules: RoleModules) -> None:
        self._modules = modules
        self._has_own_names = False
        self._parts: list[bytes] = []
        super().__init__(SimpleNamespace(write=self._parts.append), pickle.HIGHEST_PROTOCOL)

    def pickle(self, value: object) -> bytes:
        try:
            self.dump(value)
        except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
            raise TypeError(f"cannot send this {type(value).__qualname__}: {error}") from None
        if self._has_own_names:
            self._parts.append(_OWN_NAMES)
        message = b"".join(self._parts)
        self._parts.clear()
        self._has_own_names = False
        # `clear_memo` would keep, and go through, a table as large as the largest message needed.
        self.memo = {}
        return message

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, (type, FunctionType)) or not _is_per_role(self._modules, value):
            return NotImplemented
        if isinstance(value, FunctionType) and "<" in value.__qualname__:
            raise TypeError(f"{value.__qualname__} has no name that the receiver could look up")
        self._has_own_names = True
        return _own, (value.__module__, value.__qualname__)


class _Unpickler(pickle.Unpickler):
    own: Callable[[str, str], object]

    def find_class(self, module: str, name: str) -> Any:
        return self.own if (module, name) == (__name__, _own.__name__) else super().find_class(module, name)
