# A real run does `? end`.
# expect-somewhere: usage-unfinished
import json
import queue
import threading

class A(json.JSONEncoder, queue.Queue):
    def __init__(self):
        queue.Queue.__init__(self)
        self.l = threading.Lock()  # pychoral: usage=lock
    def _qsize(self):
        self.l.acquire()
        return 0
    def ok(self):
        self._qsize()
        self.l.release()
