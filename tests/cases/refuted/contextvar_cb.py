# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import contextvars
import threading

V = contextvars.ContextVar("v")
class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        V.set(self.g)
        with self.l:
            V.get()()
