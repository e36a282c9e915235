# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
from typing import Annotated
from pychoral import Usage

def f(inbox: queue.Queue[Annotated[queue.Queue, Usage("!")]]):
    inbox.queue[0].put(1)
    inbox.get().put(1)
