"""The lock of redis-py, each of whose calls goes to a server."""

from primitives import act, data, fail, maybe, slip


class Lock:
    _family = "lock"
    _is_external = True

    def __init__(self, redis, name, timeout=None, sleep=0.1, blocking=True, blocking_timeout=None, **options):
        self.blocking = blocking
        self.blocking_timeout = blocking_timeout

    def acquire(self, sleep=None, blocking=None, blocking_timeout=None, token=None):
        fail()
        waits = self.blocking if blocking is None else blocking
        if waits and blocking_timeout is None and self.blocking_timeout is None:
            act(self, "acquire")
        elif maybe():
            act(self, "try")
        else:
            act(self, "refuse")
            return False
        return True

    def release(self):
        act(self, "release")
        slip(ValueError)

    def locked(self, *values, **named):
        slip(ValueError)
        act(self, "peek")
        return data()

    def __enter__(self):
        fail()
        act(self, "enter")
        return self

    def __exit__(self, *error):
        act(self, "exit")
        slip(ValueError)

    owned = extend = reacquire = locked
