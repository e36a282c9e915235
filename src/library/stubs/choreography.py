"""What endpoints use of `pychoral`."""

import threading

from primitives import (
    expects,
    expose,
    is_alone,
    maybe,
    receive,
    receive_label,
    send,
    send_label,
    suspend,
    unit,
)


class PeerFailed(Exception): ...


class Usage: ...


class Role: ...


class Unit:
    id = unit


class Channel:
    _family = "message"

    def com(self, value=unit, *, timeout=None):
        if value is not unit:
            send(self, value)
            return value
        if is_alone():
            self._may_fail()
        message = receive(self)
        # A message that is given up on still counts as received.
        if timeout is not None and expects(TimeoutError) and maybe():
            raise TimeoutError
        return message

    def select(self, label=unit):
        if label is unit:
            if is_alone():
                self._may_fail()
            return receive_label(self)
        send_label(self, label)
        return label

    def _may_fail(self):
        if expects(PeerFailed) and maybe():
            raise PeerFailed

    def broadcast(self, value):
        send(self, value)
        return expose()

    def scatter(self, values):
        send(self, values)
        return expose()

    def gather(self, each=unit, timeout=None, default=unit):
        receive(self)
        if default is unit:
            self._may_fail()
            if timeout is not None and expects(TimeoutError) and maybe():
                raise TimeoutError
        return expose()

    async def com_async(self, *, timeout=None):
        suspend()
        return self.com(timeout=timeout)

    async def select_async(self):
        suspend()
        return self.select()

    async def gather_async(self, *, timeout=None, default=unit):
        suspend()
        return self.gather(unit, timeout, default)


class SymChannel(Channel): ...


class _Shared:
    _is_external = True

    async def acquire_async(self, blocking=True, timeout=None):
        suspend()
        return self.acquire(blocking, timeout)

    async def __aenter__(self):
        suspend()
        return self.__enter__()

    def _waits_for_ever(self, timeout):
        return timeout is None or timeout == -1


class SharedLock(_Shared, threading.Lock): ...


class SharedSemaphore(_Shared, threading.Semaphore): ...
