# A real run does `? ! raises RuntimeError('release unlocked lock')`.
# expect-somewhere: usage-unfinished usage-violation
import threading
import typing

class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self, *a):
        with self.l:
            return 1
def f(mk: typing.Callable[[], A]):
    mk().l.acquire()
    mk().l.release()
