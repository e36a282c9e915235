# A real run does `? end`.
# expect-somewhere: usage-unknown
import threading

def f():
    a, k = 1, threading.Lock()  # pychoral: usage=lock
    k.acquire()
