# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class M(type):
    def __instancecheck__(c, o):
        return g()
class B(metaclass=M): pass
def f(x):
    with L:
        return isinstance(x, B)
