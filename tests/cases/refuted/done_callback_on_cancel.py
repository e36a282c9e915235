# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading
from concurrent import futures

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
def f():
    fu = futures.Future()
    fu.add_done_callback(g)
    with L:
        fu.cancel()
