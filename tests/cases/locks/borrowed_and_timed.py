import asyncio
import functools
import queue
import threading

PATIENCE = 2.5
guard, files, rows = threading.Lock(), threading.RLock(), threading.RLock()
jobs = queue.Queue()


class Engine:
    def __init__(self):
        self.state = threading.RLock()
        self.routes = threading.RLock()
        self.pump = threading.Thread(target=self.run)

    def run(self):
        with self.state:
            pass

    def stop(self, grace: float, limit=0.5):
        with self.state:
            self.pump.join(timeout=2.0)
            self.pump.join(PATIENCE)
            self.pump.join(grace)

    def halt(self, limit=None):
        with self.state:
            self.pump.join(limit)  # expect: join-under-lock

    def drop(self):
        with self.state and self.routes:  # expect: lock-misuse
            pass

    def drop_if_wanted(self, is_wanted):
        with is_wanted and self.routes:
            pass


async def borrow():
    await asyncio.to_thread(guard.acquire)  # expect: leak-on-exception
    try:
        await asyncio.sleep(1)
    finally:
        guard.release()


def serial(function):
    @functools.wraps(function)
    def inner():
        with files:
            return function()

    return inner


@serial
def scan():
    with rows:
        pass


def reindex():
    with rows:
        scan()  # expect: lock-order


def work():
    while True:
        job = jobs.get()  # expect: task-done
        if job is None:
            raise ValueError
        jobs.task_done()


def finish():
    jobs.join()
