"""`threading` and `_thread`."""

import harmless
from primitives import (
    act,
    cancel,
    conceivably,
    data,
    expects,
    fork,
    holds,
    identity,
    is_handled,
    join,
    maybe,
    pause,
)

ThreadError = error = RuntimeError


class _Gate:
    _refusal = RuntimeError

    def acquire(self, blocking=True, timeout=None):
        if is_handled() and timeout is not None and timeout != -1 and conceivably():
            raise ValueError
        if blocking and self._waits_for_ever(timeout):
            act(self, "acquire")
        elif maybe():
            act(self, "try")
        else:
            act(self, "refuse")
            return False
        return True

    def _waits_for_ever(self, timeout):
        return timeout is None

    def release(self):
        if expects(self._refusal) and not holds(self) and not conceivably():
            raise self._refusal
        act(self, "release")

    def locked(self):
        if holds(self) or maybe():
            act(self, "peek")
            return True
        return False

    def __enter__(self):
        act(self, "enter")
        return True

    def __exit__(self, *error):
        act(self, "exit")

    async def __aenter__(self):
        act(self, "async with")
        act(self, "enter")

    async def __aexit__(self, *error):
        act(self, "exit")

    _is_owned = locked


class Lock(_Gate):
    _family = "lock"

    def _waits_for_ever(self, timeout):
        return timeout is None or timeout == -1


class RLock(Lock):
    _family = "reentrant"


class Semaphore(_Gate):
    _family = "semaphore"
    _refusal = ValueError

    def __init__(self, value=1):
        self._permits = value

    def release(self, n=1):
        if is_handled() and n != 1 and conceivably():
            raise ValueError
        for _ in range(n):
            act(self, "release")


class BoundedSemaphore(Semaphore):
    def release(self, n=1):
        if expects(ValueError) and not holds(self) and not conceivably():
            raise ValueError
        super().release(n)


class Condition:
    _refusal = RuntimeError

    def __init__(self, lock=None):
        self._lock = lock or RLock()

    def acquire(self, *values, **named):
        return self._lock.acquire(*values, **named)

    def release(self):
        self._lock.release()

    def locked(self):
        return self._lock.locked()

    def __enter__(self):
        return self._lock.__enter__()

    def __exit__(self, *error):
        self._lock.__exit__(*error)

    def __aenter__(self):
        return self._lock.__aenter__()

    def __aexit__(self, *error):
        return self._lock.__aexit__(*error)

    def wait(self, timeout=None):
        if expects(self._refusal) and not holds(self._lock):
            raise self._refusal
        act(self._lock, "wait" if timeout is None else "timed wait")
        pause()
        return timeout is None or maybe()

    def wait_for(self, predicate, timeout=None):
        while not (answer := predicate()):
            if not self.wait(timeout):
                return data()
        return answer

    def notify(self, n=1):
        if expects(self._refusal) and not holds(self._lock):
            raise self._refusal
        act(self._lock, "notify")

    notify_all = notifyAll = notify
    _is_owned = locked


class Event:
    def wait(self, timeout=None):
        pause()
        return timeout is None or maybe()

    def _other(self):
        pause()
        return data()


class Thread:
    _thread = None
    _is_started = False

    def __init__(self, group=None, target=None, name=None, args=(), kwargs=None, **options):
        self._is_started = False
        self._target = target
        self._args = args
        self._kwargs = kwargs

    def run(self):
        if self._kwargs is not None:
            self._target(*self._args, **self._kwargs)
        elif self._target is not None:
            self._target(*self._args)

    def start(self):
        if is_handled() and self._is_started and conceivably():
            raise RuntimeError
        self._is_started = True
        self._thread = self._fork()

    def _fork(self):
        return fork(self.run)

    def join(self, timeout=None):
        if is_handled() and not self._is_started and conceivably():
            raise RuntimeError
        if timeout is None:
            join(self._thread, self.run)
        pause()

    def is_alive(self, *values):
        pause()
        return data()

    isAlive = setDaemon = isDaemon = setName = getName = is_alive


class Timer(Thread):
    def __init__(self, interval, function, args=None, kwargs=None):
        super().__init__(None, function, None, () if args is None else args, kwargs)

    def cancel(self):
        cancel(self._thread, True)


def start_new_thread(function, args, kwargs=None):
    Thread(None, function, None, args, kwargs).start()
    return data()


LockType = allocate_lock = Lock
_RLock = _PyRLock = _CRLock = RLock
get_ident = get_native_id = current_thread = currentThread = identity
main_thread = local = harmless.quiet
