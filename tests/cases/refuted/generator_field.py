# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
        self.it = self._ids()
    def _ids(self):
        while True:
            with self.l:
                v = 1
            yield v
    def f(self):
        with self.l:
            return next(self.it)
