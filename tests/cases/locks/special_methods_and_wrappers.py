import asyncio, threading, queue, contextlib, logging, time, multiprocessing as mp
from threading import *
from typing import Optional
from functools import wraps, cached_property


class A:
    def __init__(self):
        self._lock = Lock()
        self.cache = {}
        self.sem = asyncio.Semaphore(5)
        self.cond = Condition(Lock())

    def __len__(self):
        with self._lock:  # expect: self-deadlock
            return len(self.cache)

    def full(self):
        with self._lock:
            return len(self) > 3

    def __contains__(self, k):
        with self._lock:  # expect: self-deadlock
            return k in self.cache

    def add(self, k):
        with self._lock:
            if k not in self:
                self.cache[k] = 1

    def __repr__(self):
        with self._lock:  # expect: self-deadlock
            return "A"

    def show(self):
        with self._lock:
            print(f"{self!r}")

    def cb(self):
        with self.cond:
            with self.cond:  # expect: self-deadlock
                pass

    async def gen(self, src):
        await self.sem.acquire()  # expect: leak-on-exception
        async for x in src:
            yield x
        self.sem.release()

    async def shielded(self, f):
        await self.sem.acquire()
        t = asyncio.create_task(f())
        t.add_done_callback(lambda _: self.sem.release())

    async def task_rel(self, f):
        await self.sem.acquire()
        asyncio.create_task(self._run(f))

    async def _run(self, f):
        try:
            await f()
        finally:
            self.sem.release()

    def wfile(self, p):
        self._lock.acquire()  # expect: leak-on-exception
        with open(p) as f:
            f.read()
        self._lock.release()


class B:
    def __init__(self, lock: Optional[Lock] = None):
        self._lock = lock or Lock()

    def a1(self):
        self.a2()

    def a2(self):
        self.a3()

    def a3(self):
        self.a4()

    def a4(self):
        self.a5()

    def a5(self):
        with self._lock:  # expect: self-deadlock
            pass

    def top(self):
        with self._lock:
            self.a1()

    def run_locked(self, fn):
        with self._lock:
            return fn()

    def size(self):
        with self._lock:  # expect: self-deadlock
            return 1

    def via_cb(self):
        return self.run_locked(self.size)


def locked(lock):
    def deco(fn):
        @wraps(fn)
        def inner(*a, **k):
            with lock:  # expect: self-deadlock
                return fn(*a, **k)

        return inner

    return deco


G = Lock()


@locked(G)
def one():
    return 1


@locked(G)
def two():
    return one()


class Guard:
    def __init__(self, lock):
        self.lock = lock

    def __enter__(self):
        self.lock.acquire()  # expect: self-deadlock

    def __exit__(self, *a):
        self.lock.release()


H = Lock()


def g1(work):
    with Guard(H):
        work()


def g2():
    with H:
        with Guard(H):
            pass


_init = None


def lazy(skip):
    global _init
    if _init is None:
        _init = Lock()
    _init.acquire()  # expect: leak
    if skip:
        return
    _init.release()


class C:
    def __init__(self):
        self.l = threading.Lock()
        self.held = False

    def maybe(self, work):
        if not self.held:
            self.l.acquire()
            self.held = True
        work()

    def done(self):
        if self.held:
            self.held = False
            self.l.release()

    def tern(self, w, t):
        ok = self.l.acquire(timeout=t) if t else self.l.acquire()
        if not ok:
            raise TimeoutError()
        try:
            w()
        finally:
            self.l.release()

    def asrt(self, w):
        assert self.l.acquire(timeout=3)
        try:
            w()
        finally:
            self.l.release()

    def unlock_loop(self, w):
        self.l.acquire()
        try:
            while self.busy:
                self.l.release()
                try:
                    w()
                finally:
                    self.l.acquire()
        finally:
            self.l.release()

    def unlock_loop_bad(self, w):
        with self.l:
            self.l.release()  # expect: release-unheld
            w()
            self.l.acquire()

    def sleepy(self):
        with self.l:
            self.l.release()
            time.sleep(1)
            self.l.acquire()

    def two_flags(self, a, b, w):
        need = a and not b
        if need:
            self.l.acquire()
        try:
            w()
        finally:
            if need:
                self.l.release()

    def none_or(self, w, use):
        lock = self.l if use else None
        if lock:
            lock.acquire()
        try:
            w()
        finally:
            if lock:
                lock.release()


class D:
    def __init__(self):
        self.__lock = Lock()

    def f(self):
        with self.__lock:
            pass


class E(D):
    def __init__(self):
        super().__init__()
        self.__lock = Lock()

    def g(self):
        with self.__lock:
            self.f()


def mpw():
    ctx = mp.get_context("spawn")
    q = ctx.JoinableQueue()

    def w():
        while True:
            x = q.get()  # expect: task-done
            if x is None:
                return
            q.task_done()

    ctx.Process(target=w).start()
    q.join()


class Ord:
    def __init__(self):
        self.a = asyncio.Lock()
        self.b = asyncio.Lock()

    async def x(self):
        async with self.a:
            await self._y()

    async def _y(self):
        async with self.b:
            pass

    async def z(self):
        await self.b.acquire()
        try:
            async with self.a:  # expect: lock-order
                pass
        finally:
            self.b.release()


class Pool:
    def __init__(self):
        self.sem = BoundedSemaphore(3)

    def get(self, make):
        self.sem.acquire()  # expect: leak-on-exception
        return make()

    def put(self, c):
        self.sem.release()


class Pool2:
    def __init__(self):
        self.sem = BoundedSemaphore(3)

    def use(self, w):
        if not self.sem.acquire(timeout=1):
            self.sem.release()  # expect: release-unheld
            raise TimeoutError
        try:
            w()
        finally:
            self.sem.release()

    @contextlib.contextmanager
    def slot(self):
        self.sem.acquire()
        try:
            yield
        except OSError:
            self.sem.release()
            raise
        finally:
            self.sem.release()  # expect: release-unheld


class Tally:
    def __init__(self):
        self._lock = threading.Lock()
        self._counts = {}

    def __eq__(self, other):
        with self._lock:  # expect: self-deadlock
            return self._counts == other

    def __add__(self, other):
        with self._lock:  # expect: self-deadlock
            return {**self._counts, **other}

    def __delitem__(self, key):
        with self._lock:  # expect: self-deadlock
            del self._counts[key]

    def merge(self, other):
        with self._lock:
            if self != other:
                self._counts = other

    def extend(self, other):
        with self._lock:
            self._counts = self + other

    def forget(self, key):
        with self._lock:
            del self[key]
