from threading import Condition, Lock


class Pool:
    _guard = None

    def __init__(self):
        self._guard = Lock()
        self._free = Condition(self._guard)

    def give_back(self, is_down):
        with self._free:
            self._free.notify()
        if is_down:
            self.close()

    def close(self):
        with self._guard:
            self._free.notify_all()
