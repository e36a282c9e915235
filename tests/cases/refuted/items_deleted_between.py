# A real run does `? ! raises RuntimeError('release unlocked lock')`.
# expect-somewhere: usage-unknown
import collections
import threading

class A:
    def __init__(self):
        self.ls = collections.defaultdict(lambda: threading.Lock())  # pychoral: usage=lock
    def f(self, x):
        self.ls[x].acquire()
        del self.ls[x]
        self.ls[x].release()
