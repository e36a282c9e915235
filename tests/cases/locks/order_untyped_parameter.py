import threading


class Link:
    def __init__(self):
        self.lock = threading.RLock()
        self.in_flight = 0

    def select_keyspace(self, name):
        with self.lock:
            self.keyspace = name


class Pool:
    def __init__(self, session):
        self.session = session
        self._lock = threading.Lock()
        self.spare = set()

    def give_back(self, link):
        with link.lock:
            if link.in_flight == 0:
                with self._lock:  # expect: lock-order
                    self.spare.discard(link)

    def grow(self):
        link = self.session.cluster.factory()
        with self._lock:
            link.select_keyspace("main")
