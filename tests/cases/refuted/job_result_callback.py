# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading
from concurrent import futures

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    def f(self):
        with futures.ThreadPoolExecutor() as p:
            cb = p.submit(lambda: self.g).result()
        with self.l:
            cb()
