# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class A:
    def __init__(self, bus):
        self.l = threading.Lock()  # pychoral: usage=lock
        self.bus = bus
        bus.sub(self.g)
    def g(self):
        with self.l:
            pass
    def f(self):
        with self.l:
            self.bus.emit()
