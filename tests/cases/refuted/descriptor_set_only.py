# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-violation
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class D:
    def __set__(self, o, v): g()
class A:
    p = D()
    def f(self):
        with L:
            self.p = 1
