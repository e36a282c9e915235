import functools
import threading

def synchronized(fn):
    @functools.wraps(fn)
    def wrapper(self, *a, **k):
        with self._lock:
            return fn(self, *a, **k)
    return wrapper
class Store:
    def __init__(self):
        self._lock = threading.Lock()  # pychoral: usage=lock
        self.d = {}
    @synchronized
    def put(self, k, v):
        self.d[k] = v
