# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
import types
from typing import Annotated
from pychoral import Usage

CH: Annotated[queue.Queue, Usage("0 & !")] = Q()
def _step():
    CH.put(1)
HOOKS = types.SimpleNamespace(hook=_step)
def f():
    HOOKS.hook()
    HOOKS.hook()
