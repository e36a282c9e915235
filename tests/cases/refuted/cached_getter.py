# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import functools
import threading

@functools.cache
def get() -> "A":
    return A()
class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
def f():
    with get().l:
        get().g()
