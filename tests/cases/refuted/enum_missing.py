# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import enum
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class B(enum.Enum):
    X = 7
    @classmethod
    def _missing_(c, v):
        g()
        return c.X
def f(x):
    with L:
        return B(x)
