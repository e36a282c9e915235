"""`multiprocessing`, whose contexts and managers offer the same classes."""

import multiprocessing
import queue
import threading
from concurrent import futures

from primitives import cancel, conceivably, data, expose, fail, fork, is_handled, maybe, receive, send


class Lock(threading.Lock):
    _refusal = ValueError

    def acquire(self, block=True, timeout=None):
        return super().acquire(block, timeout)

    def _waits_for_ever(self, timeout):
        return timeout is None


class RLock(Lock):
    _family = "reentrant"
    _refusal = AssertionError


class Semaphore(threading.Semaphore):
    def acquire(self, block=True, timeout=None):
        return super().acquire(block, timeout)


class BoundedSemaphore(Semaphore, threading.BoundedSemaphore): ...


class Condition(threading.Condition):
    _refusal = AssertionError

    def __init__(self, lock=None):
        self._lock = lock or RLock()


class Process(threading.Thread):
    def _fork(self):
        return fork(self.run, True)

    def terminate(self):
        expose(self.run)
        cancel(self._thread, True)

    kill = terminate


class _Shared:
    """A channel that several processes can use."""


class Connection(_Shared):
    _family = "queue"

    def recv(self, maxlength=None):
        if is_handled() and maybe():
            raise EOFError if maybe() else OSError
        return receive(self)

    def send(self, value, offset=0, size=None):
        if is_handled() and maybe():
            raise BrokenPipeError
        if is_handled() and conceivably():
            raise expose()
        send(self, value)

    def poll(self, timeout=0):
        return data()

    recv_bytes = recv
    send_bytes = send
    close = fileno = poll


class Pool(futures.ProcessPoolExecutor):
    def __init__(self, processes=None, initializer=None, initargs=(), *values, **named):
        super().__init__(processes, "", initializer, initargs)

    def apply_async(self, function, args=(), kwds=None, callback=None, error_callback=None):
        expose(callback, error_callback)
        self.submit(function, *args, **kwds or {})
        return expose()

    def map(self, function, values, chunksize=None):
        return list(super().map(function, values))

    def close(self):
        pass

    def join(self):
        self.shutdown()

    def __exit__(self, *error):
        cancel(self._jobs, True)


class SimpleQueue(queue.SimpleQueue, _Shared): ...


class Queue(queue.Queue, _Shared):
    def _put(self, item):
        if is_handled() and conceivably():
            raise ValueError


class ThreadPool(Pool):
    _copies = False


def Pipe(duplex=True):
    return Connection(), Connection()


def get_context(method=None):
    return multiprocessing


def Manager():
    fail()
    return multiprocessing


def __enter__():
    return multiprocessing


def __exit__(*error):
    pass


Event = threading.Event
JoinableQueue = Queue
current_process = threading.current_thread
