# A real run does `end`.
# expect-somewhere: usage-unfinished
import logging
import queue
from typing import Annotated
from pychoral import Usage

log = logging.getLogger(__name__)
def go(name: str, reply: Annotated[queue.Queue, Usage("!")]):
    try:
        log.warning("hi", extra={"name": name})
        reply.put(1)
    except KeyError:
        pass
