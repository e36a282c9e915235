# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
REG = {}
def reg(fn):
    REG[fn.__name__] = fn
    return fn
@reg
def h():
    g()
def f():
    with L:
        for k in REG:
            REG[k]()
