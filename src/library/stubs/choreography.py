"""What endpoints use of `pychoral`."""

import threading

from primitives import expects, maybe, receive, receive_label, send, send_label, unit


class PeerFailed(Exception): ...


class Usage: ...


class Role: ...


class Unit:
    id = unit


class Channel:
    _family = "message"

    def com(self, value=unit):
        if expects(PeerFailed) and maybe():
            raise PeerFailed
        if value is unit:
            return receive(self)
        send(self, value)
        return value

    def select(self, label=unit):
        if expects(PeerFailed) and maybe():
            raise PeerFailed
        if label is unit:
            return receive_label(self)
        send_label(self, label)
        return label


class SymChannel(Channel): ...


class SharedLock(threading.Lock): ...


class SharedSemaphore(threading.Semaphore): ...
