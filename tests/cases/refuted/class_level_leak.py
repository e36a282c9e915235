# A real run does `? end`.
# expect-somewhere: usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class B:
    L.acquire()
def f(): pass
