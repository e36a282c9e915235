# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class E(Exception):
    def __init__(self, cb):
        self.cb = cb
class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        try:
            raise E(self.g)
        except E as e:
            with self.l:
                e.cb()
