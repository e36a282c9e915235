"""`typing`, `dataclasses`, `enum` and `abc`. Their classes and annotations are read where they are used."""

import collections


class Generic: ...


class NamedTuple: ...


class Enum: ...


def cast(kind, value):
    return value


def field(default=None, default_factory=None, factory=None, **options):
    return (default_factory or factory)() if default_factory or factory else default


Protocol = ABC = Generic
IntEnum = StrEnum = Enum
List = Iterable = Iterator = Sequence = MutableSequence = Collection = list
Dict = Mapping = MutableMapping = dict
Set = FrozenSet = set
Tuple = tuple
Deque = collections.deque
DefaultDict = collections.defaultdict
OrderedDict = collections.OrderedDict
TYPE_CHECKING = False
