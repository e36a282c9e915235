# A real run does `? end`.
# expect-somewhere: usage-unfinished
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
def route(fn):
    ROUTES.append(fn)
    return fn
ROUTES = []
@route
def _take():
    L.acquire()
def ok():
    _take()
    L.release()
