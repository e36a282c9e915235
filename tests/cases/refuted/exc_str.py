# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def __str__(self):
        return str(self.g())
    def f(self):
        e = ValueError(self)
        with self.l:
            return str(e)
