# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import logging
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class H(logging.Handler):
    def emit(self, rec):
        g()
log = logging.getLogger("hh")
log.addHandler(H())
def f():
    with L:
        log.error("x")
