# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        e = ValueError()
        e.cb = self.g
        try:
            raise e
        except ValueError as k:
            with self.l:
                k.cb()
