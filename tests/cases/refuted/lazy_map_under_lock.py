# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import itertools
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        it = itertools.starmap(self.g, [()])
        with self.l:
            return list(it)
