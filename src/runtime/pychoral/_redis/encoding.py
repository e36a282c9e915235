"""Values as they cross a network: JSON, from which only plain data can be rebuilt.

`None`, booleans, floats, strings and small integers are themselves. Anything else is an array that
starts with a tag. Mutable values are numbered as they are met and repeated as `["same", n]`, so that
sharing and cycles survive as they do in a local copy.
"""

from __future__ import annotations

import base64
import builtins
import copyreg
import dataclasses
import json
import sys
from collections.abc import Callable
from enum import Enum, Flag
from types import ModuleType
from typing import Any

from .._classes import find_own
from .._errors import TransportError
from .codecs import registered
from .library import FORMS, Immutable, Mutable, form_name

_PLAIN = frozenset({type(None), bool, float, str})
# Python limits the length of decimal numbers, and not of hexadecimal ones.
_LARGEST_DECIMAL = 2**63
_REDUCERS = ("__reduce__", "__reduce_ex__")


def encode(value: object) -> bytes:
    try:
        text = json.dumps(_Encoder().encode(value), ensure_ascii=False, separators=(",", ":"))
    except RecursionError:
        raise TypeError(f"cannot send this {type(value).__qualname__}: it is nested too deeply") from None
    return text.encode("utf-8", "surrogatepass")


def decode(message: bytes, sender: str, receiver: str, look_up: Callable[[str], ModuleType | None]) -> Any:
    """Whatever the bytes, it returns a value or raises `TransportError`."""
    decoder = _Decoder(lambda module, name: find_own(module, name, sender, receiver, look_up))
    try:
        return decoder.decode(json.loads(message.decode("utf-8", "surrogatepass")))
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        SyntaxError,
        OSError,
        MemoryError,
    ) as error:
        raise TransportError(f"cannot read a message from role {sender}: {error}") from None


class _Encoder:
    def __init__(self) -> None:
        # Each with its value, which keeps a state that was made for the occasion from lending its `id`.
        self._numbers: dict[int, tuple[int, object]] = {}

    def encode(self, value: Any) -> object:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is int:
            return value if -_LARGEST_DECIMAL <= value <= _LARGEST_DECIMAL else ["int", hex(value)]
        if kind is tuple or kind is frozenset:
            return [kind.__name__, *map(self.encode, value)]
        if kind is bytes:
            return ["bytes", base64.b64encode(value).decode()]
        if kind is complex:
            return ["complex", value.real, value.imag]
        if kind is range or kind is slice:
            return [kind.__name__, *map(self.encode, (value.start, value.stop, value.step))]
        if kind in registered:
            return ["codec", kind.__module__, kind.__qualname__, self.encode(registered[kind].encode(value))]
        if isinstance(value, Enum):
            member = self.encode(int(value.value)) if isinstance(value, Flag) else value._name_
            return ["enum", kind.__module__, kind.__qualname__, member]
        if _is_named_tuple(kind) and not getattr(value, "__dict__", None):
            return [
                "namedtuple",
                kind.__module__,
                kind.__qualname__,
                *map(self.encode, tuple.__iter__(value)),
            ]
        name = None if kind is list or kind is dict else form_name(kind)
        if isinstance(form := FORMS.get(name or ""), Immutable):
            return ["library", name, *map(self.encode, form.parts(value))]
        if id(value) in self._numbers:
            return ["same", self._numbers[id(value)][0]]
        if isinstance(form, Mutable):
            # The receiver can number it only once it has its shape.
            shape = self.encode(form.shape(value))
            self._numbers[id(value)] = len(self._numbers), value
            return ["container", name, shape, self.encode(form.contents(value))]
        if isinstance(value, BaseException):
            return self._encode_exception(value)
        self._numbers[id(value)] = len(self._numbers), value
        return self._encode_mutable(value)

    def _encode_exception(self, error: BaseException) -> object:
        """As `pickle` does, it leaves behind the traceback and the cause."""
        kind = type(error)
        base = _built_in_base(kind)
        is_standard = kind.__module__.partition(".")[0] in sys.stdlib_module_names
        if not is_standard and any(getattr(kind, hook) is not getattr(base, hook) for hook in _REDUCERS):
            raise TypeError(
                f"cannot send a {kind.__qualname__} over Redis: it has a `__reduce__`, so it needs `pychoral.register_codec`"
            )
        reduced: Any = base.__reduce__(error)
        arguments = self.encode(reduced[1])
        self._numbers[id(error)] = len(self._numbers), error
        state = (
            error.__getstate__()
            if _has_own(kind, "__getstate__")
            else dict(reduced[2])
            if reduced[2:]
            else None
        )
        return ["exception", kind.__module__, kind.__qualname__, arguments, self.encode(state)]

    def _encode_mutable(self, value: Any) -> object:
        kind = type(value)
        if kind is list or kind is set:
            return [kind.__name__, *map(self.encode, value)]
        if kind is dict:
            return ["dict", *map(self.encode, [part for item in value.items() for part in item])]
        if kind is bytearray:
            return ["bytearray", base64.b64encode(value).decode()]
        if _is_model(kind) or (_is_plain_dataclass(kind) and _has_own(kind, "__getstate__", "__setstate__")):
            return ["state", kind.__module__, kind.__qualname__, self.encode(_state_of(value))]
        if _is_plain_dataclass(kind):
            names = [field.name for field in dataclasses.fields(value) if hasattr(value, field.name)]
            names += [name for name in getattr(value, "__dict__", ()) if not name.startswith("__")]
            state = {name: self.encode(getattr(value, name)) for name in dict.fromkeys(names)}
            return ["dataclass", kind.__module__, kind.__qualname__, state]
        raise TypeError(
            f"cannot send a {kind.__module__}.{kind.__qualname__} over Redis: "
            "give it a codec with `pychoral.register_codec`"
        )


class _Decoder:
    def __init__(self, find: Callable[[str, str], object]) -> None:
        self._find = find
        self._mutables: list[object] = []

    def decode(self, tree: Any) -> Any:
        if type(tree) in _PLAIN or type(tree) is int:
            return tree
        match tree:
            case ["int", str(digits)]:
                return int(digits, 16)
            case ["tuple", *items]:
                return tuple(map(self.decode, items))
            case ["frozenset", *items]:
                return frozenset(map(self.decode, items))
            case ["bytes", str(text)]:
                return base64.b64decode(text, validate=True)
            case ["complex", float(real), float(imaginary)]:
                return complex(real, imaginary)
            case ["range" | "slice" as kind, start, stop, step]:
                return (range if kind == "range" else slice)(*map(self.decode, (start, stop, step)))
            case ["enum", str(module), str(name), member]:
                return self._decode_enum(module, name, self.decode(member))
            case ["library", str(name), *parts] if isinstance(form := FORMS.get(name), Immutable):
                return form.make(*map(self.decode, parts))
            case ["namedtuple", str(module), str(name), *items]:
                cls: Any = self._find(module, name)
                if not _is_named_tuple(cls) or len(cls._fields) != len(items):
                    raise TypeError(f"there is no named tuple {module}.{name} of {len(items)} fields here")
                return tuple.__new__(cls, map(self.decode, items))
            case ["codec", str(module), str(name), contents]:
                return self._decode_registered(module, name, self.decode(contents))
            case ["same", int(number)] if number >= 0:
                return self._mutables[number]
        return self._decode_mutable(tree)

    def _decode_mutable(self, tree: Any) -> object:
        match tree:
            case ["list", *items]:
                made = self._number([])
                made.extend(map(self.decode, items))
            case ["set", *items]:
                made = self._number(set())
                made.update(map(self.decode, items))
            case ["dict", *items]:
                made = self._number({})
                parts = list(map(self.decode, items))
                made.update(zip(parts[::2], parts[1::2], strict=True))
            case ["bytearray", str(text)]:
                made = self._number(bytearray(base64.b64decode(text, validate=True)))
            case ["dataclass", str(module), str(name), dict(state)]:
                made = self._decode_dataclass(module, name, state)
            case ["state", str(module), str(name), state]:
                made = self._blank(module, name, may_be_model=True)
                _restore(made, self.decode(state))
            case ["container", str(name), ["tuple", *shape], contents] if isinstance(
                form := FORMS.get(name), Mutable
            ):
                made = self._number(form.make(*map(self.decode, shape)))
                form.fill(made, self.decode(contents))
            case ["exception", str(module), str(name), ["tuple", *arguments], state]:
                made = self._decode_exception(module, name, list(map(self.decode, arguments)), state)
            case _:
                raise ValueError("it is not in pychoral's encoding")
        return made

    def _decode_enum(self, module: str, name: str, member: Any) -> Enum:
        cls = self._find(module, name)
        if not (isinstance(cls, type) and issubclass(cls, Enum)):
            raise TypeError(f"there is no enum {module}.{name} here")
        if issubclass(cls, Flag) and type(member) is int:
            return cls(member)
        if type(member) is not str or member not in cls.__members__:
            raise ValueError(f"the enum {module}.{name} has no such member here")
        return cls[member]

    def _decode_registered(self, module: str, name: str, contents: object) -> object:
        """Only the classes that this role has registered are searched, wherever they are defined."""
        found = self._find(module, name)
        named = (cls for cls in registered if (cls.__module__, cls.__qualname__) == (module, name))
        cls = found if isinstance(found, type) and found in registered else next(named, None)
        if cls is None:
            raise TypeError(f"no codec for {module}.{name} is registered here")
        try:
            return registered[cls].decode(contents)
        except Exception as error:
            raise ValueError(f"the codec for {name} raised {error!r}") from error

    def _decode_exception(self, module: str, name: str, arguments: list[object], tree: object) -> object:
        """Only the constructor of its built-in base is run."""
        cls = self._find(module, name)
        if not (isinstance(cls, type) and issubclass(cls, BaseException)):
            raise TypeError(f"there is no exception {module}.{name} here")
        base = _built_in_base(cls)
        made = self._number(base.__new__(cls, *arguments))
        base.__init__(made, *arguments)
        state = self.decode(tree)
        if cls.__setstate__ is not base.__setstate__:
            _restore(made, state)
            return made
        for attribute, value in (state or {}).items():
            if attribute.startswith("__") and attribute != "__notes__":
                raise ValueError(f"a {name} came with the special attribute `{attribute}`")
            if hasattr(base, attribute) and not callable(getattr(base, attribute)):
                vars(next(owner for owner in base.__mro__ if attribute in vars(owner)))[attribute].__set__(
                    made, value
                )
            else:
                vars(made)[attribute] = value
        return made

    def _decode_dataclass(self, module: str, name: str, state: dict[str, object]) -> object:
        made = self._blank(module, name)
        fields = {field.name: field for field in dataclasses.fields(made)}
        for attribute, field in fields.items():
            if field.init and attribute not in state:
                raise ValueError(f"a {name} came without its field `{attribute}`")
        for attribute, tree in state.items():
            if attribute in fields:
                object.__setattr__(made, attribute, self.decode(tree))
            elif attribute.startswith("__"):
                raise ValueError(f"a {name} came with the special attribute `{attribute}`")
            else:
                vars(made)[attribute] = self.decode(tree)
        return made

    def _blank(self, module: str, name: str, *, may_be_model: bool = False) -> Any:
        """Like a copy, it runs neither `__init__` nor `__post_init__`."""
        cls: Any = self._find(module, name)
        if not (_is_plain_dataclass(cls) or (may_be_model and _is_model(cls))):
            raise TypeError(f"there is no dataclass {module}.{name} here")
        return self._number(object.__new__(cls))

    def _number(self, made: Any) -> Any:
        self._mutables.append(made)
        return made


def _is_plain_dataclass(cls: Any) -> bool:
    """One based on a built-in type has contents that its fields do not show. `__reduce__` names code to run."""
    if not (isinstance(cls, type) and dataclasses.is_dataclass(cls) and cls.__new__ is object.__new__):
        return False
    return not _has_own(cls, *_REDUCERS) and cls not in copyreg.dispatch_table


def _is_model(cls: Any) -> bool:
    """A pydantic model is restored from its state, so no validator runs on it twice."""
    modules = (sys.modules.get("pydantic.main"), sys.modules.get("pydantic.v1.main"))
    bases = tuple(module.BaseModel for module in modules if module is not None)
    return (
        isinstance(cls, type) and any(base in cls.__mro__ for base in bases) and not _has_own(cls, *_REDUCERS)
    )


def _is_named_tuple(cls: Any) -> bool:
    is_tuple = isinstance(cls, type) and issubclass(cls, tuple) and hasattr(cls, "_fields")
    return is_tuple and not _has_own(cls, *_REDUCERS)


def _built_in_base(cls: type) -> Any:
    return next(base for base in cls.__mro__ if vars(builtins).get(base.__name__) is base)


def _has_own(cls: type, *methods: str) -> bool:
    return any(getattr(cls, method, None) is not getattr(object, method, None) for method in methods)


def _state_of(value: object) -> object:
    """What `pickle` would store: the result of `__getstate__`, or else the attributes and the slots."""
    reduced = object.__reduce_ex__(value, 2)
    return reduced[2]


def _restore(made: Any, state: Any) -> None:
    if state is None:
        return
    if hasattr(made, "__setstate__"):
        try:
            made.__setstate__(state)
        except Exception as error:
            raise ValueError(f"{type(made).__qualname__}.__setstate__ raised {error!r}") from error
        return
    if not _has_own(type(made), "__getstate__"):
        raise ValueError(f"a {type(made).__qualname__} came without its fields")
    attributes, slots = state if type(state) is tuple else (state, None)
    for attribute, value in (*(attributes or {}).items(), *(slots or {}).items()):
        if attribute.startswith("__"):
            raise ValueError(f"a {type(made).__qualname__} came with the special attribute `{attribute}`")
        if attribute in (slots or ()):
            object.__setattr__(made, attribute, value)
        else:
            vars(made)[attribute] = value
