# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    n = 1
    def __getattribute__(self, k):
        if k == "n":
            self.g()
        return object.__getattribute__(self, k)
    def f(self):
        with self.l:
            return self.n
