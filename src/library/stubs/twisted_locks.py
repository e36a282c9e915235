"""Twisted's locks, whose `acquire` joins the line at once, whether or not its result is awaited."""

from primitives import act, expose, suspend


class _Turn:
    def __init__(self, lock):
        self._lock = lock

    def __await__(self):
        return self._lock

    def _other(self, *values, **named):
        return expose(self._lock, values, named)


class DeferredLock:
    _family = "lock"
    _is_async = True

    def acquire(self):
        act(self, "try")
        return _Turn(self)

    def release(self):
        act(self, "release")

    def run(self, function, /, *values, **named):
        return expose(self, function, values, named)

    async def __aenter__(self):
        suspend()
        act(self, "enter")
        return self

    async def __aexit__(self, *error):
        act(self, "exit")


class DeferredSemaphore(DeferredLock):
    _family = "semaphore"

    def __init__(self, tokens):
        self._permits = tokens
