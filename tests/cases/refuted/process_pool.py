# A real run does `end`.
# expect-somewhere: usage-unknown
import queue
from concurrent.futures import ProcessPoolExecutor
from typing import Annotated
from pychoral import Usage

def _work(reply):
    reply.put(1)
def go(reply: Annotated[queue.Queue, Usage("!")]):
    with ProcessPoolExecutor(1) as ex:
        ex.submit(_work, reply)
