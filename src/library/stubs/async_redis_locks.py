"""The same for `redis.asyncio`."""

import redis.lock
from primitives import suspend


class Lock(redis.lock.Lock):
    _is_async = True

    async def acquire(self, blocking=None, blocking_timeout=None, token=None):
        suspend()
        return super().acquire(None, blocking, blocking_timeout)

    async def release(self):
        super().release()

    async def __aenter__(self):
        suspend()
        return self.__enter__()

    async def __aexit__(self, *error):
        self.__exit__()
