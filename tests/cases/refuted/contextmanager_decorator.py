# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import contextlib
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
@contextlib.contextmanager
def _locked():
    with L:
        yield
@_locked()
def f():
    g()
