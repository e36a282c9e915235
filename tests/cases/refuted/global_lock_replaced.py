# A real run does `? ! raises RuntimeError('release unlocked lock')`.
# expect-somewhere: usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def _reset():
    global L
    L = threading.Lock()
def f():
    L.acquire()
    _reset()
    L.release()
