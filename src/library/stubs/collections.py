"""`collections`, and the modules that work on containers."""

import harmless
from primitives import data, disorder, inspect, item, put, slip


class deque(list):
    def __init__(self, values=(), maxlen=None):
        self.extend(values)
        disorder(self)

    def appendleft(self, value):
        put(self, value)

    def rotate(self, steps=1):
        pass

    popleft = list.pop
    extendleft = list.extend


class defaultdict(dict):
    def __init__(self, default_factory=None, entries=None):
        self.default_factory = default_factory
        self.update(entries)

    def __missing__(self, key):
        put(self, self.default_factory(), key)
        return item(self, key)


class OrderedDict(dict):
    def move_to_end(self, key, last=True):
        slip(KeyError)
        disorder(self)


class Counter(dict):
    def __missing__(self, key):
        return data()


def heappush(heap, value):
    inspect(heap, value)
    heap.insert(0, value)


def heappop(heap):
    inspect(heap)
    return heap.pop()


def heapify(heap):
    heap.sort()


def choice(values):
    return values[data()]


shuffle = heapify
random = uniform = randint = randrange = getrandbits = harmless.quiet
Iterable = Iterator = Sequence = MutableSequence = Collection = list
Mapping = MutableMapping = dict
Set = MutableSet = set
