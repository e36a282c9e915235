"""`concurrent.futures`."""

import builtins

from primitives import (
    act,
    cancel,
    conceivably,
    data,
    expects,
    expose,
    fail,
    fork,
    is_handled,
    is_instance,
    join,
    join_all,
    maybe,
    pause,
    put,
    receive,
    registered,
    relay,
    send,
)


class CancelledError(Exception): ...


class InvalidStateError(Exception): ...


def _call_when_done(future, callback, **context):
    if conceivably():
        callback(expose())
    else:
        fork(lambda: callback(expose()))


class Future:
    _family = "future"
    _refusal = InvalidStateError

    def set_result(self, result):
        if maybe() if expects(self._refusal) else is_handled() and conceivably():
            act(self, "peek")
            raise self._refusal
        send(self, result)
        self._call_back()

    def cancel(self, message=None):
        if conceivably():
            relay()
        return self.done()

    def _call_back(self):
        if conceivably():
            relay()
        callback = registered(self, "add_done_callback")
        if callback is not None and maybe():
            callback(expose())

    def result(self, timeout=None):
        pause()
        if timeout is not None and maybe():
            raise TimeoutError
        value = receive(self)
        fail()
        return value

    def add_done_callback(self, callback, **context):
        # Whoever settles it calls back, if anyone does.
        if conceivably():
            expose(callback, self)
        _call_when_done(self, callback)

    def done(self):
        act(self, "peek")
        return data()

    set_exception = set_result
    exception = result
    cancelled = running = set_running_or_notify_cancel = done


class _Job:
    def __init__(self, work, is_copy=False):
        self._work = work
        self._thread = fork(work, True) if is_copy else fork(work)

    def result(self, timeout=None):
        if timeout is not None and maybe():
            raise TimeoutError
        if not join(self._thread, self._work if timeout is None else None):
            raise expose()
        return expose()

    def exception(self, timeout=None):
        if timeout is None:
            join(self._thread, self._work)
        return expose()

    def cancel(self, message=None):
        cancel(self._thread, True)
        return data()

    def done(self, *values):
        pause()
        return data()

    add_done_callback = _call_when_done
    cancelled = running = done


class Executor:
    _copies = False

    def __init__(self, max_workers=None, thread_name_prefix="", initializer=None, initargs=(), **options):
        expose(initializer, initargs, options)
        self._jobs = set()
        self._initializer = initializer

    def submit(self, function, /, *values, **named):
        if maybe() if expects(RuntimeError) else is_handled() and conceivably():
            raise RuntimeError
        job = _Job(lambda: function(*values, **named), self._copies)
        # If that raises, no job runs.
        if self._initializer is not None:
            cancel(job._thread, True)
        put(self._jobs, job._thread)
        return job

    def map(self, function, values, *others, **options):
        if others:
            return _results([self.submit(function, *row) for row in zip(values, *others)])
        return _results([self.submit(function, value) for value in values])

    def shutdown(self, wait=True, cancel_futures=False):
        if cancel_futures:
            cancel(self._jobs, True)
        if wait:
            join_all(self._jobs)
            join(None, registered(self, "submit"))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.shutdown()


class ProcessPoolExecutor(Executor):
    _copies = True


def _results(jobs):
    for job in jobs:
        result = job.result()
        try:
            yield result
        except GeneratorExit:
            for other in jobs:
                other.cancel()
            raise


def wait(jobs, timeout=None, return_when=None):
    if timeout is None and return_when is None:
        for job in jobs:
            if is_instance(job, _Job):
                job.exception()
    pause()
    return list(jobs)[:], list(jobs)[:]


def as_completed(jobs, timeout=None):
    return iter(list(jobs)[:]) if timeout is not None else iter(jobs)


ThreadPoolExecutor = Executor
TimeoutError = builtins.TimeoutError
