import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor


class Session:
    def __init__(self):
        self._lock = threading.Lock()
        self.closed = False

    def try_begin(self):
        if not self._lock.acquire(blocking=False):
            return False
        if self.closed:
            self._lock.release()
            return False
        return True

    def end(self):
        self._lock.release()

    def use(self, work):
        if self.try_begin():
            try:
                work()
            finally:
                self.end()

    def use_carelessly(self, work):
        if self.try_begin():  # expect: leak-on-exception
            work()
            self.end()

    def end_twice(self):
        if self.try_begin():
            self.end()
            self._lock.release()  # expect: release-unheld

    def leaves_early(self, skip):
        self._lock.acquire()  # expect: leak
        if skip:
            return
        self._lock.release()


class Forgotten:
    def __init__(self):
        self._lock = threading.Lock()
        self.count = 0

    def bump(self):
        self._lock.acquire()  # expect: leak
        self.count += 1


class Once:
    def __init__(self):
        self._first = threading.Lock()

    def run(self, work):
        if self._first.acquire(blocking=False):
            work()


class Bounded:
    def __init__(self, pool):
        self._slots = threading.BoundedSemaphore(4)
        self._pool = pool
        self._executor = ThreadPoolExecutor()

    def submit(self, job):
        self._slots.acquire()  # expect: leak-on-exception
        future = self._pool.submit(job)
        future.add_done_callback(self._done)

    def _done(self, future):
        self._slots.release()

    def start(self, job):
        self._slots.acquire()
        threading.Thread(target=self._run, args=(job,)).start()

    def _run(self, job):
        try:
            job()
        finally:
            self._slots.release()


class ReadersAndWriter:
    def __init__(self):
        self._count_lock = threading.Lock()
        self._room = threading.Lock()
        self._readers = 0

    def enter(self):
        with self._count_lock:
            self._readers += 1
            if self._readers == 1:
                self._room.acquire()

    def leave(self):
        with self._count_lock:
            self._readers -= 1
            if self._readers == 0:
                self._room.release()


class Buffer:
    def __init__(self, size):
        self._free = threading.Semaphore(size)
        self._filled = threading.Semaphore(0)
        self._items = []

    def put(self, item):
        self._free.acquire()
        self._items.append(item)
        self._filled.release()

    def get(self):
        self._filled.acquire()
        item = self._items.pop()
        self._free.release()
        return item


class Shards:
    def __init__(self):
        self._locks = [threading.Lock() for _ in range(16)]

    def everything(self, work):
        for lock in self._locks:
            lock.acquire()
        try:
            work()
        finally:
            for lock in reversed(self._locks):
                lock.release()

    def pair(self, one, other):
        with self._locks[one], self._locks[other]:
            pass

    def same(self, index):
        with self._locks[index]:
            with self._locks[index]:  # expect: self-deadlock
                pass


class Guarded:
    def __init__(self):
        self._lock = threading.Lock()

    def if_locked(self, work):
        try:
            if self._lock.acquire(timeout=1):
                work()
        finally:
            if self._lock.locked():
                self._lock.release()  # expect: release-unheld

    def remembers(self, work):
        got = self._lock.acquire(timeout=1)
        try:
            work(got)
        finally:
            if got:
                self._lock.release()

    def retries(self, work):
        for _ in range(3):
            if self._lock.acquire(timeout=1):
                break
        else:
            raise TimeoutError
        try:
            work()
        finally:
            self._lock.release()

    def spins(self, work):
        while not self._lock.acquire(blocking=False):
            pass
        try:
            work()
        finally:
            self._lock.release()

    def skips_a_release(self, items):
        for item in items:
            self._lock.acquire()  # expect: leak
            if item is None:
                continue
            self._lock.release()

    def releases_inside_with(self, stop):
        with self._lock:
            if stop:
                self._lock.release()  # expect: release-unheld


def reads(shared: ReadersAndWriter, work):
    shared.enter()
    try:
        work()
    finally:
        shared.leave()


class Probed:
    def __init__(self):
        self._lock = threading.Lock()

    def _is_held(self):
        if self._lock.acquire(False):
            self._lock.release()
            return False
        return True

    def let_go(self):
        if self._is_held():
            self._lock.release()


class Counted:
    def __init__(self):
        self._lock = threading.RLock()

    def begin(self):
        self._lock.acquire()

    def commit(self, work):
        with self._lock:
            work()
        self._lock.release()


class Origins:
    def __init__(self):
        self._locks: dict[tuple[str, int], threading.Lock] = {}

    def visit(self, host, port, work):
        self._locks[host, port].acquire()
        try:
            work()
        finally:
            self._locks[host, port].release()


class FailsBeforeTheHandOver:
    """Its callers meet the fault too, and are not blamed for it."""

    def __init__(self):
        self._busy = asyncio.Lock()

    async def start(self):
        await self._busy.acquire()  # expect: leak-on-exception
        try:
            await send_request()
        except TimeoutError:
            self._busy.release()

    def on_started(self):
        self._busy.release()

    async def restart(self):
        await self.start()
