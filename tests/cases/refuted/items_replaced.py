# A real run does `? ! raises RuntimeError('release unlocked lock')`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self):
        self.ls = {"a": threading.Lock()}  # pychoral: usage=lock
    def f(self):
        self.ls["a"].acquire()
        self.ls["a"] = threading.Lock()
        self.ls["a"].release()
