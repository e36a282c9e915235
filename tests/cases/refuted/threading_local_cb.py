# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

V = threading.local()
class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        V.cb = self.g
        with self.l:
            V.cb()
