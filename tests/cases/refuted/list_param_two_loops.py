# A real run does `! ! end`.
# expect-somewhere: usage-unknown usage-violation
import queue
from typing import Annotated
from pychoral import Usage

def f(rs: list[Annotated[queue.Queue, Usage("!")]]):
    for q in rs:
        q.put(1)
    for q in rs:
        q.put(1)
