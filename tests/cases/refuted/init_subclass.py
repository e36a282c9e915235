# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class B:
    def __init_subclass__(c):
        g()
def f(x):
    with L:
        class C(B): pass
