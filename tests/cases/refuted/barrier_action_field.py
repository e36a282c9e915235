# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
        self.b = threading.Barrier(1, action=self._g)
    def _g(self):
        with self.l:
            pass
    def f(self):
        with self.l:
            self.b.wait()
