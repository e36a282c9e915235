# A real run does `? ? ! (deadlock)`.
# expect-somewhere: self-deadlock usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    cb = None
    def sub(self, cb):
        self.cb = cb
    def f(self):
        with self.l:
            self.cb()
def setup():
    a = A()
    a.sub(a.g)
    a.f()
