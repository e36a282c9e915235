"""`asyncio`."""

import builtins
import threading
from concurrent import futures

from primitives import (
    act,
    cancel,
    conceivably,
    data,
    expects,
    expose,
    fail,
    fork,
    halt,
    holds,
    identity,
    is_acquire,
    is_handled,
    is_instance,
    join,
    join_all,
    keep,
    maybe,
    put,
    receive,
    reflect,
    relay,
    send,
    special,
    suspend,
)


class CancelledError(BaseException): ...


class InvalidStateError(Exception): ...


class QueueEmpty(Exception): ...


class QueueFull(Exception): ...


class QueueShutDown(Exception): ...


class Lock:
    _family = "lock"
    _is_async = True

    def acquire(self):
        act(self, "prepare")
        return self._acquire("acquire")

    async def _acquire(self, manner):
        try:
            suspend()
        except BaseException:
            act(self, "refuse")
            raise
        act(self, manner)
        return True

    def release(self):
        if expects(RuntimeError) and not holds(self) and not conceivably():
            raise RuntimeError
        act(self, "release")

    def locked(self):
        if holds(self) or maybe():
            act(self, "peek")
            return True
        return False

    async def __aenter__(self):
        await self._acquire("enter")

    async def __aexit__(self, *error):
        act(self, "exit")

    def __enter__(self):
        act(self, "with")
        act(self, "enter")

    def __exit__(self, *error):
        act(self, "exit")


class Semaphore(Lock):
    _family = "semaphore"

    def __init__(self, value=1, **options):
        self._permits = value

    def release(self):
        act(self, "release")

    def locked(self):
        return maybe()


class BoundedSemaphore(Semaphore):
    def release(self):
        if expects(ValueError) and not holds(self) and not conceivably():
            raise ValueError
        act(self, "release")


class Condition(threading.Condition):
    def __init__(self, lock=None, **options):
        self._lock = lock or Lock()

    async def wait(self):
        act(self._lock, "wait")
        suspend()
        return True

    async def wait_for(self, predicate):
        while not predicate():
            await self.wait()
        return True


class Event(threading.Event):
    async def wait(self):
        suspend()
        return True


class Queue:
    _family = "queue"
    _is_async = True

    def __init__(self, maxsize=0, **options):
        self.maxsize = maxsize

    async def get(self):
        suspend()
        self._may_be_shut()
        return receive(self)

    def get_nowait(self):
        self._may_be_shut()
        if maybe():
            raise QueueEmpty
        return receive(self)

    def _may_be_shut(self):
        if maybe() if expects(QueueShutDown) else is_handled() and conceivably():
            raise QueueShutDown

    async def put(self, item):
        if self.maxsize != 0:
            suspend()
        if expects(QueueShutDown) and maybe():
            raise QueueShutDown
        send(self, item)

    def put_nowait(self, item):
        if expects(QueueShutDown) and maybe():
            raise QueueShutDown
        if self.maxsize != 0 and (maybe() if expects(QueueFull) else conceivably()):
            raise QueueFull
        send(self, item)

    def task_done(self):
        if expects(ValueError) and conceivably():
            raise ValueError
        act(self, "task_done")

    async def join(self):
        act(self, "drain")
        suspend()

    def qsize(self):
        return data()

    empty = full = qsize


class Future(futures.Future):
    _is_async = True

    def __init__(self, **options):
        pass

    _refusal = InvalidStateError

    def __await__(self):
        suspend()
        return self.result()

    def _call_back(self):
        pass

    def add_done_callback(self, callback, **context):
        # Nobody need ever settle it.
        if conceivably():
            keep(callback, self)
        fork(lambda: callback(expose()))


class Task(futures._Job):
    def __init__(self, awaitable, **options):
        self._work = lambda: special("__await__", awaitable)
        self._thread = fork(self._work)

    def __await__(self):
        # Cancelling the awaiter cancels it too.
        if expects(CancelledError):
            cancel(self._thread)
        suspend()
        return futures._Job.result(self)

    def result(self):
        fail()
        return expose()

    def add_done_callback(self, callback, **context):
        fork(lambda: callback(expose()))

    exception = set_name = get_name = futures._Job.done


class _Call(Task):
    __init__ = futures._Job.__init__


class _Gathering:
    def __init__(self, tasks, is_lenient):
        self._tasks = tasks
        self._is_lenient = is_lenient

    def __await__(self):
        if is_handled():
            for task in self._tasks:
                cancel(task._thread)
        suspend()
        for task in self._tasks:
            if not join(task._thread, task._work) and not self._is_lenient:
                raise expose()
        return expose()


class TaskGroup:
    def __init__(self):
        self._jobs = set()

    def create_task(self, awaitable, **options):
        task = Task(awaitable)
        put(self._jobs, task._thread)
        return task

    async def __aenter__(self):
        return self

    async def __aexit__(self, kind, error, trace):
        cancel(self._jobs)
        if not join_all(self._jobs):
            raise expose()
        suspend()
        # It leaves in a group.
        if error is not None and conceivably():
            raise expose()


class AbstractEventLoop:
    def create_task(self, awaitable, **options):
        return Task(awaitable)

    def create_future(self):
        return Future()

    def run_in_executor(self, executor, function, *values):
        if is_acquire(function):
            return _borrow(function, values)
        return _Call(lambda: function(*values), is_instance(executor, futures.ProcessPoolExecutor))

    def run_until_complete(self, awaitable):
        relay()
        return run(awaitable)

    def call_soon(self, function, *values, **context):
        # The loop may never run it, or run it inside a later call.
        if conceivably():
            keep(function, values)
        return _Call(lambda: function(*values))

    def call_later(self, delay, function, *values, **context):
        call = _Call(lambda: function(*values))
        call.cancel()
        return call

    def time(self):
        return data()

    call_soon_threadsafe = call_soon
    call_at = call_later
    is_running = is_closed = time


class timeout:
    def __init__(self, delay):
        pass

    async def __aenter__(self):
        return expose()

    async def __aexit__(self, kind, error, trace):
        if is_instance(error, CancelledError) and maybe():
            raise TimeoutError


def ensure_future(awaitable, **options):
    return awaitable if is_instance(awaitable, Task) else Task(awaitable)


def gather(*awaitables, return_exceptions=False):
    return _Gathering([ensure_future(awaitable) for awaitable in awaitables], return_exceptions)


async def wait(tasks, timeout=None, return_when=None):
    started = [ensure_future(task) for task in tasks]
    if timeout is None and return_when is None:
        await _Gathering(started, True)
    suspend()
    return started[:], started[:]


def as_completed(tasks, timeout=None):
    keep([ensure_future(task) for task in tasks])
    return expose()


async def wait_for(awaitable, timeout, **options):
    if timeout is None:
        return await awaitable
    cancel(awaitable, True)
    if conceivably():
        raise TimeoutError
    try:
        return await awaitable
    except CancelledError:
        if maybe():
            raise TimeoutError from None
        raise


async def sleep(delay, result=None):
    suspend()
    return result


async def to_thread(function, /, *values, **named):
    if is_acquire(function):
        return await _borrow(function, values or named)
    return await _Call(lambda: function(*values, **named))


async def _borrow(acquire, may_give_up):
    # The thread takes the lock for the task, even one that is cancelled meanwhile.
    if acquire(False):
        suspend()
        return True
    if not may_give_up:
        halt()
    return False


def shield(awaitable):
    return awaitable if is_instance(awaitable, Future) else _Shielded(awaitable)


class _Shielded:
    def __init__(self, awaitable):
        self._awaitable = awaitable

    def __await__(self):
        if conceivably():
            keep(self._awaitable)
            suspend()
        return special("__await__", self._awaitable)


def run(awaitable, **options):
    return special("__await__", awaitable)


def run_coroutine_threadsafe(awaitable, loop):
    return futures._Job(lambda: special("__await__", awaitable))


def get_running_loop():
    if expects(RuntimeError) and maybe():
        raise RuntimeError
    return AbstractEventLoop()


create_task = Task
timeout_at = timeout
get_event_loop = new_event_loop = get_running_loop
current_task = identity
LifoQueue = PriorityQueue = Queue
all_tasks = reflect
TimeoutError = builtins.TimeoutError
