"""`sys`, `os`, `signal`, `datetime`, `atexit` and `gc`."""

import harmless
from primitives import expose, halt, interrupts, is_main, keep, slip


def exit(status=None):
    if not is_main():
        raise SystemExit
    # Nobody is left to wait for a lock once the process has ended.
    slip(SystemExit)
    halt()


def _exit(status=None):
    halt()


def register(function, *values, **named):
    keep(function, values, named)
    return function


def signal(number, handler):
    interrupts(handler)
    return expose()


class _Callbacks:
    def append(self, callback):
        interrupts(callback)


callbacks = _Callbacks()
abort = _exit
exc_info = getpid = timedelta = now = utcnow = today = harmless.quiet
