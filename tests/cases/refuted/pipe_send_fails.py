# A real run does `end`.
# expect-somewhere: usage-unknown
import os
from typing import Annotated
from pychoral import Usage

from multiprocessing.connection import Connection
def f(c: Annotated[Connection, Usage("!")]):
    try:
        c.send(lambda: 1)
    except OSError:
        os._exit(1)
    except Exception:
        pass
