# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def __abs__(self):
        return self.g()
    def f(self):
        with self.l:
            return abs(self)
