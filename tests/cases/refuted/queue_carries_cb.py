# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import queue
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        q = queue.Queue()
        q.put(self.g)
        with self.l:
            q.get()()
