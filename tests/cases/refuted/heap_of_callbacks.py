# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import heapq
import threading

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
    h = []
    def add(self):
        heapq.heappush(self.h, (1, self.g))
    def f(self):
        with self.l:
            heapq.heappop(self.h)[1]()
