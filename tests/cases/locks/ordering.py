import threading


class Ring:
    def __init__(self):
        self.a, self.b, self.c = threading.Lock(), threading.Lock(), threading.Lock()

    def one(self):
        with self.a, self.b:
            pass

    def two(self):
        with self.b, self.c:
            pass

    def three(self):
        with self.c, self.a:  # expect: lock-order
            pass


class Gated:
    def __init__(self):
        self.gate = threading.Lock()
        self.a = threading.Lock()
        self.b = threading.Lock()

    def forward(self):
        with self.gate:
            self._forward()

    def _forward(self):
        with self.a, self.b:
            pass

    def backward(self):
        with self.gate, self.b, self.a:
            pass


class BacksOff:
    def __init__(self):
        self.a = threading.Lock()
        self.b = threading.Lock()

    def forward(self):
        with self.a, self.b:
            pass

    def backward(self):
        with self.b:
            if self.a.acquire(blocking=False):
                self.a.release()


class Reenters:
    def __init__(self):
        self.a = threading.RLock()
        self.b = threading.Lock()

    def both(self):
        with self.a, self.b, self.a:
            pass


class Account:
    def __init__(self):
        self.lock = threading.Lock()


def transfer(source, target):
    with source.lock:
        with target.lock:  # expect: lock-order
            pass


def cross():
    mine, yours = Account(), Account()
    threading.Thread(target=transfer, args=(mine, yours)).start()
    threading.Thread(target=transfer, args=(yours, mine)).start()


class Child:
    def __init__(self, parent):
        self.parent = parent
        self.inner = threading.Lock()

    def close(self):
        with self.inner:
            self.parent.forget(self)

    def poke(self):
        with self.inner:
            pass


class Parent:
    def __init__(self):
        self.outer = threading.Lock()
        self.child = Child(self)

    def forget(self, child):
        with self.outer:  # expect: lock-order
            pass

    def poke(self):
        with self.outer:
            self.child.poke()


class Node:
    def __init__(self):
        self.wire = threading.Lock()

    def send(self):
        with self.wire:
            pass


class Cluster(Node):
    def __init__(self):
        super().__init__()
        self.state = threading.Lock()
        self.member = Node()

    def reset(self):
        with self.wire, self.state:
            pass

    def move(self):
        with self.state:
            self.member.send()
