# A real run does `? ? ! (deadlock)`.
# expect-somewhere: self-deadlock usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self):
        with self.l:
            pass
    def run(self, cb):
        with self.l:
            cb()
def f():
    a = A()
    a.run(a.g)
