# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def __iter__(self):
        return iter(())
    def __reversed__(self):
        self.g()
        return iter(())
    def f(self):
        with self.l:
            return reversed(self)
