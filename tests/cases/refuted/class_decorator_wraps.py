# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

def sync(c):
    old = c.f
    def w(self):
        with self.l:
            old(self)
    c.f = w
    return c
@sync
class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        self.g()
