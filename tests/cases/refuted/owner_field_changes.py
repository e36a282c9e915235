# A real run does `? ! raises RuntimeError('release unlocked lock')`.
# expect-somewhere: usage-unknown
import threading

class N:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
class A:
    def __init__(self):
        self.n = N()
    def f(self):
        self.n.l.acquire()
        self.n = N()
        self.n.l.release()
