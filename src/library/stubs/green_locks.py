"""The locks of eventlet and gevent."""

import threading


class Semaphore(threading.Semaphore):
    def _waits_for_ever(self, timeout):
        return timeout is None or timeout == -1


BoundedSemaphore = CappedSemaphore = Semaphore
Lock = LockType = allocate_lock = threading.Lock
RLock = threading.RLock
Condition = threading.Condition
