"""filelock, whose locks are re-entrant, and raise where others answer false."""

from primitives import act, data, keep, maybe, slip, suspend


class Timeout(TimeoutError): ...


class _Held:
    """What `acquire` gives, so that it can head a `with`."""

    def __init__(self, lock):
        self.lock = lock

    def __enter__(self):
        return self.lock

    def __exit__(self, *error):
        act(self.lock, "release")

    async def __aenter__(self):
        return self.lock

    async def __aexit__(self, *error):
        act(self.lock, "release")


class FileLock:
    _family = "reentrant"
    _is_external = True

    def __init__(self, lock_file, timeout=-1, *values, blocking=True, **named):
        self.timeout = timeout if blocking else 0

    def acquire(self, timeout=None, poll_interval=None, blocking=True, **options):
        slip(OSError)
        if blocking and (self.timeout if timeout is None else timeout) == -1:
            act(self, "acquire")
        elif maybe():
            act(self, "try")
        else:
            act(self, "refuse")
            raise Timeout
        return _Held(self)

    def release(self, force=False):
        # It does nothing where the lock is not held.
        act(self, "peek")
        act(self, "release")
        if force:
            keep(self)

    @property
    def is_locked(self):
        act(self, "peek")
        return data()

    def __enter__(self):
        slip(OSError)
        if self.timeout != -1 and maybe():
            raise Timeout
        act(self, "enter")
        return self

    def __exit__(self, *error):
        act(self, "exit")


class AsyncFileLock(FileLock):
    _is_async = True

    async def acquire(self, *values, **named):
        suspend()
        return super().acquire(*values, **named)

    async def release(self, force=False):
        super().release(force)

    async def __aenter__(self):
        suspend()
        return self.__enter__()

    async def __aexit__(self, *error):
        act(self, "exit")


BaseFileLock = SoftFileLock = UnixFileLock = WindowsFileLock = FileLock
BaseAsyncFileLock = AsyncSoftFileLock = AsyncFileLock
