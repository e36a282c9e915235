import threading


class Latch:
    def take(self): ...
    def give(self): ...


class Cart:
    def __init__(self):
        self.guard = threading.Lock()
        self.latch = Latch()
        self.items = []

    def add(self, item):
        self.guard.acquire()
        if item in self.items:
            return
        self.items.append(item)
        self.guard.release()

    def clear(self):
        self.latch.take()
        if not self.items:
            return
        self.items = []
        self.latch.give()
