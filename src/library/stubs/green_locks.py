"""The locks of eventlet and gevent."""

import threading

from primitives import act, conceivably, is_handled


class Semaphore(threading.Semaphore):
    def _waits_for_ever(self, timeout):
        # eventlet waits, and gevent does not.
        return timeout is None or (timeout == -1 and not conceivably())

    def release(self, blocking=True):
        if is_handled() and conceivably():
            raise ValueError
        act(self, "release")


BoundedSemaphore = CappedSemaphore = Semaphore
Lock = LockType = allocate_lock = threading.Lock
RLock = threading.RLock
Condition = threading.Condition
