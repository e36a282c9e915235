# A real run does `? end`.
# expect-somewhere: usage-unknown
import threading

class A(threading.Thread):
    def __init__(self):
        super().__init__()
        self.l = threading.Lock()  # pychoral: usage=lock
    def _w(self):
        self.l.acquire()
    def ok(self):
        self._w()
        self.l.release()
    def f(self):
        getattr(self, "_" + "w")()
