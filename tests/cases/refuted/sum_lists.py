# A real run does `! end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("0")]):
    for q in sum([[r]], []):
        q.put(1)
