import asyncio
import queue
import threading


class Workers:
    def __init__(self):
        self.jobs = queue.Queue()

    def finish(self):
        self.jobs.join()

    def skips(self, work):
        while True:
            job = self.jobs.get()  # expect: task-done
            if job.cancelled:
                continue
            work(job)
            self.jobs.task_done()

    def twice(self, work):
        while True:
            job = self.jobs.get()
            try:
                if job is None:
                    self.jobs.task_done()
                    return
                work(job)
            finally:
                self.jobs.task_done()  # expect: task-done

    def batches(self, work):
        while True:
            batch = [self.jobs.get()]
            while not self.jobs.empty():
                batch.append(self.jobs.get_nowait())
            work(batch)
            for _ in batch:
                self.jobs.task_done()

    def polls(self, work):
        while True:
            try:
                work(self.jobs.get(timeout=1))
                self.jobs.task_done()
            except queue.Empty:
                continue

    def reads_ahead(self, work):
        job = self.jobs.get()
        while job is not None:
            work(job)
            self.jobs.task_done()
            job = self.jobs.get()
        self.jobs.task_done()

    def _next(self):
        return self.jobs.get()

    def by_helper(self, work):
        while True:
            job = self._next()
            try:
                work(job)
            finally:
                self.jobs.task_done()


class NeverJoined:
    def __init__(self):
        self.jobs = queue.Queue()

    def run(self, work):
        while (job := self.jobs.get()) is not None:
            work(job)
            self.jobs.task_done()


async def consume(jobs):
    while True:
        print(await jobs.get())  # expect: task-done


async def never_done():
    jobs = asyncio.Queue()
    asyncio.create_task(consume(jobs))
    await jobs.put(1)
    await jobs.join()


class Cancelled:
    def __init__(self):
        self.jobs = asyncio.Queue()

    async def run(self, work):
        while True:
            try:
                await work(await self.jobs.get())
            finally:
                self.jobs.task_done()  # expect: task-done


class Mailbox:
    def __init__(self):
        self.changed = threading.Condition()
        self.items = []
        threading.Thread(target=self._watch).start()

    def put(self, item):
        with self.changed:
            self.items.append(item)
        self.changed.notify()  # expect: wait-unheld

    def close(self):
        self.changed.notify_all()  # expect: wait-unheld

    def _watch(self):
        while not self.items:
            self.changed.wait()  # expect: wait-unheld

    def wake(self):
        self.changed.notify()

    def take(self):
        with self.changed:
            self.changed.wait_for(lambda: self.items)
            self.wake()
            return self.items.pop()


class TwoLocks:
    def __init__(self):
        self.lock = threading.Lock()
        self.ready = threading.Condition()

    def wait(self):
        with self.lock:
            self.ready.wait()  # expect: wait-unheld


class Shared:
    def __init__(self, lock):
        self.lock = lock
        self.ready = threading.Condition(lock)

    def wait(self):
        with self.lock:
            self.ready.wait()
