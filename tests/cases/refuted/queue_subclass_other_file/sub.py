import queue

class Dedup(queue.Queue):
    def put(self, x, block=True, timeout=None):
        if x is not None:
            super().put(x)
