# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading
from typing import Annotated
from pychoral import Usage

class A:
    def __init__(self):
        self.d = {}
    def lock_for(self, k) -> Annotated[threading.Lock, Usage("lock")]:
        return self.d.setdefault(k, threading.Lock())
    def f(self):
        with self.lock_for(1), self.lock_for(1):
            pass
