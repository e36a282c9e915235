"""`queue`."""

from primitives import act, conceivably, data, expects, inspect, is_handled, maybe, pause, receive, send


class Empty(Exception): ...


class Full(Exception): ...


class ShutDown(Exception): ...


class Queue:
    _family = "queue"

    def __init__(self, maxsize=0):
        self.maxsize = maxsize

    def get(self, block=True, timeout=None):
        pause()
        if maybe() if expects(ShutDown) else is_handled() and conceivably():
            raise ShutDown
        if is_handled() and timeout is not None and conceivably():
            raise ValueError
        if (not block or timeout is not None) and maybe():
            raise Empty
        if conceivably():
            self._get()
        return receive(self)

    def put(self, item, block=True, timeout=None):
        if expects(ShutDown) and maybe():
            raise ShutDown
        if (not block or timeout is not None) and self._may_be_full():
            raise Full
        self._put(item)
        send(self, item)

    # Subclasses keep their items in other ways by these.
    def _put(self, item):
        pass

    def _get(self):
        pass

    _init = _qsize = _get

    def _may_be_full(self):
        return self.maxsize != 0 and (maybe() if expects(Full) else conceivably())

    def get_nowait(self):
        return self.get(False)

    def put_nowait(self, item):
        self.put(item, False)

    def task_done(self):
        if expects(ValueError) and conceivably():
            raise ValueError
        act(self, "task_done")

    def join(self):
        act(self, "drain")
        pause()

    def qsize(self):
        return data()

    empty = full = close = join_thread = cancel_join_thread = qsize


class SimpleQueue(Queue):
    def _may_be_full(self):
        return False


class PriorityQueue(Queue):
    def _put(self, item):
        inspect(item)
        if is_handled() and conceivably():
            raise TypeError


LifoQueue = Queue
