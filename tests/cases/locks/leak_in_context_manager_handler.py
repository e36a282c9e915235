import threading
from contextlib import contextmanager


class Refresher:
    def __init__(self):
        self.guard = threading.Lock()
        self.failures = 0

    @contextmanager
    def _counted(self):
        try:
            yield
        except BaseException:
            self.guard.acquire()  # expect: leak
            if QUIET:
                return
            try:
                self.failures += 1
            finally:
                self.guard.release()
            raise

    def refresh(self, source):
        with self._counted():
            source.load()
