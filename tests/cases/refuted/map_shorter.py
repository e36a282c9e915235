# A real run does `! end`.
# expect-somewhere: usage-unfinished
import queue
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[queue.Queue, Usage("!.!")]):
    list(map(lambda a, b: r.put(1), [1, 2], [1]))
