# A real run does `! ! end`.
# expect-somewhere: usage-unknown
import queue
import typing
from typing import Annotated
from pychoral import Usage

class M(typing.TypedDict):
    reply: Annotated[queue.Queue, Usage("!")]
def f(inbox: queue.Queue[M]):
    m = inbox.get()
    m["reply"].put(1)
    m["reply"].put(1)
