# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

import sched
class A:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
        self.s = sched.scheduler()
    def add(self):
        self.s.enter(0, 0, self._g)
    def _g(self):
        with self.l:
            pass
    def f(self):
        with self.l:
            self.s.run()
