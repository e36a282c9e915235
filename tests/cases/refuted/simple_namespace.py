# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading
import types

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
N = types.SimpleNamespace(cb=g)
def f():
    with L:
        N.cb()
