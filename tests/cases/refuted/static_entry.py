# A real run does `? end`.
# expect-somewhere: usage-unfinished
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    @staticmethod
    def f(o):
        o.l.acquire()
