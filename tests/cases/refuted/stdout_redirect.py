# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import contextlib
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class W:
    def write(self, s): g()
def f():
    with contextlib.redirect_stdout(W()):
        with L:
            print("x")
