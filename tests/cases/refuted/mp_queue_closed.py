# A real run does `end`.
# expect-somewhere: usage-unknown
from typing import Annotated
from pychoral import Usage

import multiprocessing
def f(c: Annotated[multiprocessing.Queue, Usage("!")]):
    c.close()
    try:
        c.put(1)
    except ValueError:
        pass
