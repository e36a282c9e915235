"""The users' own ways of turning a class into values that Redis carries."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Value = TypeVar("Value")


class UserCodec(NamedTuple):
    encode: Callable[[Any], object]
    decode: Callable[[Any], object]


registered: weakref.WeakKeyDictionary[type, UserCodec] = weakref.WeakKeyDictionary()


def register_codec(
    cls: type[Value], encode: Callable[[Value], object], decode: Callable[[Any], Value]
) -> None:
    """Lets objects of exactly `cls` cross Redis. Both roles must call it, as a statement with no role does.

    `encode` gives any value that Redis carries. `decode` gets it back, from the network, so it should check it.
    """
    if not (isinstance(cls, type) and callable(encode) and callable(decode)):
        raise TypeError("register_codec takes a class, a function to encode it, and a function to decode it")
    registered[cls] = UserCodec(encode, decode)
