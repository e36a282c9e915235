# A real run does `end`.
# expect-somewhere: usage-unknown
import contextlib
from concurrent import futures
from typing import Annotated
from pychoral import Usage

def f(w: Annotated[futures.Future, Usage("!")]):
    w.cancel()
    with contextlib.suppress(Exception):
        w.set_result(1)
