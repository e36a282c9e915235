# A real run does `? end`.
# expect-somewhere: usage-unfinished
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def _w(self):
        self.l.acquire()
    def ok(self):
        self._w()
        self.l.release()
    f = _w
