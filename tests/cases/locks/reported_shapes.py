"""Shapes that bug reports describe, each beside its repair."""

import asyncio
import contextlib
import queue
import threading


class NeverAwaited:
    def __init__(self):
        self._lock = asyncio.Lock()

    async def update(self):
        self._lock.acquire()  # expect: lock-misuse
        try:
            await work()
        finally:
            self._lock.release()


class SetUpBeforeTry:
    def __init__(self):
        self._slots = asyncio.Semaphore(4)

    @contextlib.asynccontextmanager
    async def session(self):
        await self._slots.acquire()  # expect: leak-on-exception
        connection = await connect()
        try:
            yield connection
        finally:
            self._slots.release()

    @contextlib.asynccontextmanager
    async def repaired(self):
        await self._slots.acquire()
        try:
            yield await connect()
        finally:
            self._slots.release()


class EnterMayRaise:
    def __init__(self):
        self._lock = threading.Lock()

    def __enter__(self):
        self._lock.acquire()  # expect: leak-on-exception
        self.handle = open_database()
        return self

    def __exit__(self, *details):
        self._lock.release()


class PropertyUnderLock:
    def __init__(self):
        self._lock = threading.Lock()
        self._state = None

    @property
    def state(self):
        return self._state

    @state.setter
    def state(self, value):
        with self._lock:  # expect: self-deadlock
            self._state = value

    def close(self):
        with self._lock:
            self.state = "closed"


class Singleton:
    _lock = threading.Lock()
    _only = None

    def __new__(cls):
        with cls._lock:  # expect: self-deadlock
            return super().__new__(cls)

    @classmethod
    def get(cls):
        with cls._lock:
            if cls._only is None:
                cls._only = cls()
        return cls._only


class ReentrantTwice:
    def __init__(self):
        self._lock = threading.RLock()

    def touch(self):
        self._lock.acquire()  # expect: leak
        self._lock.acquire()
        self.count = 1
        self._lock.release()


class SkipsWhileHolding:
    def __init__(self):
        self._lock = threading.Lock()
        self.seen = set()

    def run(self, items):
        for item in items:
            self._lock.acquire()  # expect: leak
            if item in self.seen:
                continue
            self.seen.add(item)
            self._lock.release()


class KeyedLocks:
    def __init__(self):
        self._locks: dict[str, threading.Lock] = {}

    def _lock_for(self, key):
        return self._locks.setdefault(key, threading.Lock())

    def load(self, key):
        lock = self._lock_for(key)
        lock.acquire()  # expect: leak-on-exception
        value = fetch(key)
        lock.release()
        return value


class OptionalLimit:
    def __init__(self, most):
        self._limit = threading.Semaphore(most) if most else None

    def call(self):
        if self._limit:
            self._limit.acquire()
        try:
            return fetch()
        finally:
            if self._limit:
                self._limit.release()


class Sentinel:
    def __init__(self):
        self.jobs = queue.Queue()

    def work(self):
        while True:
            job = self.jobs.get()  # expect: task-done
            if job is None:
                break
            handle(job)
            self.jobs.task_done()

    def stop(self):
        self.jobs.put(None)
        self.jobs.join()


class WrongFlag:
    def __init__(self):
        self._lock = threading.Lock()

    def poll(self, wanted):
        got = self._lock.acquire(timeout=1)
        try:
            if got:
                work()
        finally:
            self._lock.release()  # expect: release-unheld


class WaitsInTask:
    def __init__(self):
        self._ready = asyncio.Condition()

    async def wake(self):
        self._ready.notify_all()  # expect: wait-unheld

    async def sleep(self):
        async with self._ready:
            await self._ready.wait()


class HelperFails:
    """The fault is the helper's, though its caller is the one that raises."""

    def __init__(self):
        self._lock = threading.Lock()

    def refresh(self):
        self._lock.acquire()  # expect: leak-on-exception
        reload()
        self._lock.release()

    def execute(self):
        try:
            self.refresh()
        except OSError:
            raise RuntimeError("no connection") from None


class QuietTry:
    def __init__(self, make_lock=threading.Lock):
        self._lock = make_lock()

    def schedule(self, job):
        try:
            asyncio.ensure_future(job())
        except Exception:
            with self._lock:
                with self._lock:  # expect: self-deadlock
                    self.failed = True
