"""anyio and trio."""

import asyncio

from primitives import act, cancel, conceivably, expose, is_instance, join_all, maybe, put, special, suspend

Cancelled = asyncio.CancelledError


class WouldBlock(Exception): ...


class Lock(asyncio.Lock):
    async def _acquire(self, manner):
        await super()._acquire(manner)

    def acquire_nowait(self):
        if maybe():
            act(self, "refuse")
            raise WouldBlock
        act(self, "try")


class Semaphore(Lock, asyncio.Semaphore):
    def __init__(self, initial_value, **options):
        self._permits = initial_value


class CapacityLimiter(Semaphore):
    def __init__(self, total_tokens):
        self._permits = total_tokens


class Condition(asyncio.Condition):
    def __init__(self, lock=None):
        self._lock = lock or Lock()

    def acquire_nowait(self):
        self._lock.acquire_nowait()


class CancelScope:
    def __init__(self, *deadline, **options):
        self.cancelled_caught = False

    def __enter__(self):
        return self

    def __exit__(self, kind, error, trace):
        if is_instance(error, Cancelled) and maybe():
            self.cancelled_caught = True
            return True
        return False

    def cancel(self):
        pass


class fail_after(CancelScope):
    def __exit__(self, kind, error, trace):
        if is_instance(error, Cancelled) and maybe():
            raise TimeoutError if maybe() else expose()


class TaskGroup:
    def __init__(self):
        self._jobs = set()

    def start_soon(self, function, *values, name=None):
        put(self._jobs, asyncio._Call(lambda: special("__await__", function(*values)))._thread)

    @property
    def cancel_scope(self):
        cancel(self._jobs, True)
        return CancelScope()

    async def __aenter__(self):
        return self

    async def __aexit__(self, kind, error, trace):
        if not join_all(self._jobs):
            raise expose()
        suspend()
        # It leaves in a group.
        if error is not None and conceivably():
            raise expose()
        return is_instance(error, Cancelled) and maybe()


def get_cancelled_exc_class():
    return Cancelled


def run(function, *values, **options):
    return special("__await__", function(*values))


async def run_sync(function, *values, **options):
    return await asyncio.to_thread(function, *values)


async def checkpoint():
    suspend()


StrictFIFOLock = Lock
Event = asyncio.Event
move_on_after = move_on_at = CancelScope
fail_at = fail_after
create_task_group = open_nursery = Nursery = TaskGroup
sleep = asyncio.sleep
