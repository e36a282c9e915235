import contextlib
import dataclasses
import functools
import multiprocessing
import threading
import threading as th
from contextlib import ExitStack, contextmanager

import anyio
import trio


def synchronized(method):
    @functools.wraps(method)
    def wrapper(self, *args, **kwargs):
        with self._lock:  # expect: self-deadlock
            return method(self, *args, **kwargs)

    return wrapper


class Till:
    def __init__(self):
        self._lock = threading.Lock()
        self._opened = threading.Condition(self._lock)

    @synchronized
    def total(self):
        self._opened.notify_all()
        return 0

    @synchronized
    def report(self):
        return self.total()


class Shelf:
    _lock = th.Lock()

    @classmethod
    def stock(cls):
        with cls._lock:  # expect: self-deadlock
            return 1

    def refill(self):
        with Shelf._lock:
            return self.stock()


@dataclasses.dataclass
class Tally:
    lock: threading.Lock = dataclasses.field(default_factory=threading.Lock)

    def bump(self, skip):
        self.lock.acquire()  # expect: leak
        if skip:
            return
        self.lock.release()

    def merge(self, other: "Tally"):
        with self.lock, other.lock:
            pass


class Archive:
    def __init__(self):
        self._lock = threading.Lock()
        self._items = []

    @contextmanager
    def _locked(self):
        self._lock.acquire()
        try:
            yield self._items
        finally:
            self._lock.release()

    def first(self):
        with self._locked() as items:
            for item in items:
                return item

    def size(self):
        with self._lock:  # expect: self-deadlock
            return len(self._items)

    def describe(self):
        with self._locked():
            return self.size()


class Stream:
    def __init__(self):
        self._lock = threading.Lock()

    def __iter__(self):
        with self._lock:
            yield from range(3)

    def drop(self, item):
        with self._lock:  # expect: self-deadlock
            pass

    def prune(self):
        for item in self:
            self.drop(item)

    def prune_a_copy(self):
        for item in list(self):
            self.drop(item)


class Base:
    def __init__(self):
        self.lock = threading.Lock()

    def save(self):
        with self.lock:
            self.write()

    def write(self):
        pass

    def flush(self):
        with self.lock:  # expect: self-deadlock
            pass


class Eager(Base):
    def write(self):
        self.flush()


class Reentrant(Base):
    def __init__(self):
        super().__init__()
        self.lock = threading.RLock()

    def save(self):
        with self.lock:
            super().save()


class Stacked:
    def __init__(self):
        self._lock = threading.Lock()

    def maybe(self, wanted, work):
        with ExitStack() as stack:
            if wanted:
                stack.enter_context(self._lock)
            work()

    def by_callback(self, work):
        with ExitStack() as stack:
            self._lock.acquire()
            stack.callback(self._lock.release)
            work()

    def twice(self):
        with ExitStack() as stack:
            stack.enter_context(self._lock)
            with self._lock:  # expect: self-deadlock
                pass

    def optional(self, locked):
        with contextlib.nullcontext() if locked else self._lock:
            pass

    def nested_optional(self):
        with self._lock:
            self.optional(locked=True)


class Injected:
    def __init__(self, lock):
        self.lock = lock

    def run(self, skip):
        self.lock.acquire()  # expect: leak
        if skip:
            return
        self.lock.release()


worker = Injected(multiprocessing.Lock())


def in_a_thread(lock, skip):
    lock.acquire()  # expect: leak
    if skip:
        return
    lock.release()


def starts(skip):
    threading.Thread(target=in_a_thread, args=(threading.Lock(), skip)).start()


class Lazy:
    def __init__(self):
        self._lock = None

    @property
    def lock(self):
        if self._lock is None:
            self._lock = threading.Lock()
        return self._lock

    def sound(self, work):
        self.lock.acquire()
        try:
            work()
        finally:
            self.lock.release()

    def outer(self):
        with self.lock:
            with self.lock:  # expect: self-deadlock
                pass


class Elsewhere:
    def __init__(self):
        self.one = anyio.Lock()
        self.some = trio.Semaphore(3)

    async def again(self):
        async with self.one:
            async with self.one:  # expect: self-deadlock
                pass

    async def permit(self, work):
        await self.some.acquire()  # expect: leak-on-exception
        await work()
        self.some.release()


class Recursive:
    def __init__(self):
        self.lock = threading.Lock()

    def walk(self, depth):
        with self.lock:  # expect: self-deadlock
            if depth:
                self.walk(depth - 1)
