# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import functools
import threading
from concurrent import futures

def _step(k, *_):
    with k:
        pass
def f():
    k = threading.Lock()  # pychoral: usage=lock
    done = futures.Future()
    done.add_done_callback(functools.partial(_step, k))
    with k:
        done.set_result(0)
