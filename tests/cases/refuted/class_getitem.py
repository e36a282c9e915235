# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class B:
    def __class_getitem__(c, k):
        return g()
def f(x):
    with L:
        return B[1]
