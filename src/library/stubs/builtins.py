"""Python's builtins."""

import primitives
from primitives import (
    attribute,
    data,
    disorder,
    expose,
    fail,
    finishes,
    has,
    inspect,
    is_instance,
    item,
    maybe,
    put,
    reflect,
    slip,
    special,
    view,
)

_NOTHING = primitives.nothing


class object:
    def __init__(self, *values, **named):
        pass


class BaseException:
    def __init__(self, *values, **named):
        # Whoever catches it may show it.
        primitives.hook(values, True)
        primitives.keep(values, named)


class Exception(BaseException): ...


class GeneratorExit(BaseException): ...


class KeyboardInterrupt(BaseException): ...


class SystemExit(BaseException): ...


class ArithmeticError(Exception): ...


class AssertionError(Exception): ...


class AttributeError(Exception): ...


class EOFError(Exception): ...


class ImportError(Exception): ...


class LookupError(Exception): ...


class MemoryError(Exception): ...


class NameError(Exception): ...


class OSError(Exception): ...


class RuntimeError(Exception): ...


class StopAsyncIteration(Exception): ...


class StopIteration(Exception): ...


class TypeError(Exception): ...


class ValueError(Exception): ...


class IndexError(LookupError): ...


class KeyError(LookupError): ...


class OverflowError(ArithmeticError): ...


class ZeroDivisionError(ArithmeticError): ...


class NotImplementedError(RuntimeError): ...


class RecursionError(RuntimeError): ...


class ModuleNotFoundError(ImportError): ...


class UnicodeError(ValueError): ...


class BlockingIOError(OSError): ...


class ConnectionError(OSError): ...


class FileExistsError(OSError): ...


class FileNotFoundError(OSError): ...


class InterruptedError(OSError): ...


class PermissionError(OSError): ...


class TimeoutError(OSError): ...


class BrokenPipeError(ConnectionError): ...


class ConnectionAbortedError(ConnectionError): ...


class ConnectionRefusedError(ConnectionError): ...


class ConnectionResetError(ConnectionError): ...


IOError = EnvironmentError = OSError


class _Container:
    def __iter__(self):
        return view(self, "values")

    def __len__(self):
        return data()

    def __getitem__(self, index):
        if not has(self, index):
            slip(IndexError)
        return item(self, index)

    def __getslice__(self, bounds):
        part = list(self)
        disorder(part)
        return part

    def __setitem__(self, index, value):
        slip(IndexError)
        disorder(self)
        put(self, value)

    def __delitem__(self, index):
        slip(IndexError)
        disorder(self)

    def __add__(self, other):
        return [*self, *other]

    def __iadd__(self, other):
        self.extend(other)
        return self

    def __mul__(self, count):
        return self[:]

    def __imul__(self, count):
        disorder(self)
        return self

    def append(self, value):
        put(self, value)

    def extend(self, values):
        if not primitives.put_all(self, values):
            for value in values:
                put(self, value)

    def insert(self, index, value):
        disorder(self)
        put(self, value)

    def pop(self, index=None):
        slip(IndexError)
        disorder(self)
        return item(self)

    def remove(self, value):
        inspect(self, value)
        slip(ValueError)
        disorder(self)

    def clear(self):
        disorder(self)

    def index(self, value, *bounds):
        inspect(self, value)
        slip(ValueError)
        return data()

    def sort(self, key=None, reverse=False):
        for value in self:
            inspect(value if key is None else key(value))
        slip(TypeError)
        disorder(self)

    def copy(self):
        return list(self)

    count = index
    reverse = clear
    __or__ = __add__
    __ior__ = __iadd__
    __sub__ = __and__ = __mul__


class list(_Container):
    def __init__(self, values=()):
        self.extend(values)


class tuple(list):
    __iadd__ = _Container.__add__


class set(list):
    def append(self, value):
        inspect(value)
        disorder(self)
        put(self, value)

    def extend(self, values):
        for value in values:
            self.append(value)

    def discard(self, value):
        inspect(value)
        disorder(self)

    def pop(self):
        slip(KeyError)
        disorder(self)
        return item(self)

    def remove(self, value):
        slip(KeyError)
        self.discard(value)

    add = append
    update = extend


class frozenset(set): ...


class dict(_Container):
    def __init__(self, entries=None, **named):
        self.update(entries, **named)

    def __iter__(self):
        return view(self, "keys")

    def __getitem__(self, key):
        inspect(key)
        if not has(self, key):
            return self.__missing__(key)
        return item(self, key)

    def __missing__(self, key):
        slip(KeyError)
        primitives.halt()

    def __setitem__(self, key, value):
        inspect(key)
        put(self, value, key)

    def __delitem__(self, key):
        slip(KeyError)
        disorder(self)

    def __or__(self, other):
        return {**self, **other}

    def __ior__(self, other):
        self.update(other)
        return self

    def get(self, key, default=None):
        inspect(key)
        return item(self, key) if has(self, key) else default

    def setdefault(self, key, default=None):
        if not has(self, key):
            put(self, default, key)
        return item(self, key)

    def pop(self, key, default=_NOTHING):
        if has(self, key):
            value = item(self, key)
            disorder(self)
            return value
        return dict.__missing__(self, key) if default is _NOTHING else default

    def popitem(self, last=True):
        slip(KeyError)
        disorder(self)
        return data(), item(self)

    def update(self, entries=None, **named):
        if is_instance(entries, dict):
            for key, value in entries.items():
                put(self, value, key)
        elif entries is not None:
            put(self, expose(entries), data())
            disorder(self)
        for key, value in named.items():
            put(self, value, key)

    def copy(self):
        return dict(self)

    def keys(self):
        return view(self, "keys")

    def values(self):
        return view(self, "values")

    def items(self):
        return view(self, "items")


class _Generator:
    def close(self):
        try:
            finishes(self, GeneratorExit())
        except GeneratorExit:
            pass

    async def aclose(self):
        self.close()

    def __next__(self):
        return next(self)


class property:
    def __init__(self, fget=None, fset=None, fdel=None, doc=None):
        self._get = fget
        self._set = fset

    def __get__(self, owner, kind):
        return self._get(owner)

    def __set__(self, owner, value):
        self._set(owner, value)


class _File:
    def __enter__(self):
        return expose()

    def __exit__(self, *error):
        slip(OSError)


def open(*values, **named):
    expose(values, named)
    fail()
    return _File()


def iter(source, sentinel=_NOTHING):
    return special("__iter__", source) if sentinel is _NOTHING else _until(source)


def _until(source):
    while True:
        value = source()
        if maybe():
            return
        yield value


def next(iterator, default=_NOTHING):
    for value in iterator:
        return value
    if default is _NOTHING:
        slip(StopIteration)
        primitives.halt()
    return default


def enumerate(values, start=0):
    for value in values:
        yield data(), value


def zip(first=(), second=_NOTHING, *others, strict=False):
    if strict:
        slip(ValueError)
    if second is _NOTHING or others:
        yield from expose(first, second, others)
        return
    later = iter(second)
    for one in first:
        for other in later:
            yield one, other
            break
        else:
            return


def map(function, values, *others):
    for value in values:
        if others and maybe():
            return
        try:
            result = function(value, *expose(others)) if others else function(value)
        except StopIteration:
            if primitives.conceivably():
                return
            raise
        yield result


def filter(function, values):
    for value in values:
        if value if function is None else function(value):
            yield value


def reversed(values):
    return iter(list(values)[:])


def sorted(values, key=None, reverse=False):
    result = list(values)
    result.sort(key=key)
    return result


def any(values):
    for value in values:
        if value:
            return True
    return False


def all(values):
    for value in values:
        if not value:
            return False
    return True


def sum(values, start=0):
    for value in values:
        inspect(value, start)
        primitives.keep(value)
        slip(TypeError)
    return data() if start == 0 else expose(start)


def min(first, *others, key=None, default=_NOTHING):
    values = [first, *others] if others else list(first)
    values.sort(key=key)
    slip(ValueError)
    return item(values) if default is _NOTHING or maybe() else default


def bool(value=False):
    return not not value  # noqa: SIM208


def len(value):
    return special("__len__", value)


def str(value="", *codec, **named):
    special("__format__", value)
    return data()


def print(*values, file=None, **options):
    for value in values:
        special("__format__", value)
    expose(file)
    slip(OSError)


def abs(*values, ndigits=None):
    inspect(values)
    slip(TypeError)
    return data()


def id(value):
    return data()


def type(value, *definition):
    return expose(value, definition) if definition else attribute(value, "__class__")


def getattr(owner, name, default=_NOTHING):
    if default is _NOTHING:
        return attribute(owner, name)
    try:
        return attribute(owner, name)
    except AttributeError:
        return default


def hasattr(owner, name):
    if primitives.has_method(owner, name):
        return True
    try:
        attribute(owner, name)
    except AttributeError:
        return False
    return maybe()


def setattr(owner, name, value):
    expose(owner, value)


def exit(code=None):
    import sys

    sys.exit(code)


max = min
quit = exit
repr = format = ascii = str
round = divmod = hash = abs
callable = id
isinstance = issubclass = is_instance
locals = globals = vars = eval = exec = reflect
range = primitives.range
super = primitives.base
