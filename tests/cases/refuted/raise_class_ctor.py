# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
class E(Exception):
    def __init__(self):
        g()
def f():
    try:
        with L:
            raise E
    except E:
        pass
