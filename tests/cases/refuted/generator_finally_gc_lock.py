# A real run does `? ? ! end`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def _gen(self):
        try:
            yield 1
        finally:
            self.g()
    def f(self):
        with self.l:
            next(self._gen())
