# A real run does `? ? ! end`.
# expect-somewhere: interrupt-deadlock usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class D:
    def __del__(self):
        g()
def f():
    with L:
        D()
