# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self, mk):
        self.l = threading.Lock()  # pychoral: usage=lock
        self.c = mk(self)
    def g(self):
        with self.l:
            pass
    def f(self):
        with self.l:
            self.c.close()
