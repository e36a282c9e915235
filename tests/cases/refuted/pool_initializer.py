# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated
from pychoral import Usage

def _init():
    raise OSError
def go(reply: Annotated[queue.Queue, Usage("!")]):
    with ThreadPoolExecutor(1, initializer=_init) as ex:
        ex.submit(reply.put, 1)
