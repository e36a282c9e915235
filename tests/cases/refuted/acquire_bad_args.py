# A real run does `! raises RuntimeError('release unlocked lock')`.
# expect-somewhere: usage-unknown
import os
import threading

L = threading.Lock()  # pychoral: usage=lock
def f():
    try:
        L.acquire(timeout=-2) or os._exit(1)
    except ValueError:
        pass
    L.release()
