import threading


class Batches:
    def __init__(self):
        self.locks = {}

    def _lock_of(self, key):
        if key not in self.locks:
            self.locks[key] = threading.Lock()
        return self.locks[key]

    def append(self, key):
        with self._lock_of(key):
            self.flush(key)

    def flush(self, key):
        with self._lock_of(key):  # expect: self-deadlock
            pass
