# A real run does `? ? (deadlock)`.
# expect-somewhere: usage-violation
import threading

class Base:
    def __init__(self):
        self._lock = threading.Lock()  # pychoral: usage=lock
        self.n = 0
    def size(self):
        with self._lock:
            return self.n
    def add(self):
        with self._lock:
            self.n += 1
class Sub(Base):
    def __setattr__(self, k, v):
        super().__setattr__(k, v)
        if k == "n" and v:
            self.size()
