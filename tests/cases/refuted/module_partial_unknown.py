# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import functools
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
h = functools.lru_cache(None)(g)
def f():
    with L:
        h()
