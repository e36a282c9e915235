# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import collections
import threading

class A(collections.abc.MutableMapping):
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def __getitem__(self, k):
        with self.l:
            return 1
    __setitem__ = __delitem__ = __iter__ = __len__ = None
    def f(self):
        with self.l:
            self.get(1)
