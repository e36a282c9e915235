# A real run does `? end`.
# expect-somewhere: usage-unfinished
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
def _w():
    L.acquire()
def ok():
    _w()
    L.release()
TABLE = {"w": _w}
