# A real run does `! ! end`.
# expect-somewhere: usage-unknown
from concurrent import futures
from typing import Annotated
from pychoral import Usage

def f(r: Annotated[futures.Future, Usage("!")]):
    r.add_done_callback(lambda d: d.set_result(2))
    r.set_result(1)
