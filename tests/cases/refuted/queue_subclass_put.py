# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-violation
import queue
import threading

class MyQ(queue.Queue):
    def _put(self, item):
        g()
L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
def f():
    q = MyQ()
    with L:
        q.put(1)
