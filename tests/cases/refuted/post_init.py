# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import dataclasses
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
@dataclasses.dataclass
class D:
    n: int = dataclasses.field(default_factory=g)
def f():
    with L:
        return D()
