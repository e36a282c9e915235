import threading

class RW:
    def __init__(self):
        self._readers = 0
        self._mutex = threading.Lock()
        self._write = threading.Lock()
    @contextlib.contextmanager
    def read(self):
        with self._mutex:
            self._readers += 1
            if self._readers == 1:
                self._write.acquire()
        try:
            yield
        finally:
            with self._mutex:
                self._readers -= 1
                if self._readers == 0:
                    self._write.release()
    @contextlib.contextmanager
    def write(self):
        with self._write:
            yield
