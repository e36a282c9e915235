"""A task that is started and waited for under a lock runs under it."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor


class Gathers:
    def __init__(self):
        self.lock = asyncio.Lock()

    async def refresh_all(self):
        async with self.lock:
            await asyncio.gather(self.refresh(), self.refresh())  # expect: join-under-lock

    async def refresh(self):
        async with self.lock:
            self.fresh = True


class Joins:
    def __init__(self):
        self.lock = threading.Lock()
        self.pool = ThreadPoolExecutor()

    def flush_now(self):
        with self.lock:
            return self.pool.submit(self.flush).result()  # expect: join-under-lock

    def flush(self):
        with self.lock:
            self.dirty = False


class WaitsOutside:
    def __init__(self):
        self.lock = threading.Lock()

    def started_inside(self):
        with self.lock:
            worker = threading.Thread(target=self.run)
            worker.start()
        worker.join()

    def gives_up(self):
        with self.lock:
            worker = threading.Thread(target=self.run)
            worker.start()
            worker.join(timeout=1)

    def run(self):
        with self.lock:
            self.done = True


class Announces:
    def __init__(self):
        self.lock = threading.Lock()
        self.leaving = False
        self.thread = threading.Thread(target=self.run)

    def run(self):
        with self.lock:
            self.leaving = True

    def reopen(self):
        with self.lock:
            if self.leaving:
                self.thread.join()
