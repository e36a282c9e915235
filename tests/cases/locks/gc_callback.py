import gc
import threading


class Meter:
    def __init__(self):
        self.guard = threading.Lock()
        self.total = 0

    def add(self, amount):
        with self.guard:  # expect: interrupt-deadlock
            self.total += amount

    def read(self):
        with self.guard:
            return [self.total]


meter = Meter()


def on_collection(phase, info):
    meter.add(info["collected"])


gc.callbacks.append(on_collection)
