from threading import Condition, Lock


class Pool:
    _guard = None

    def __init__(self, session):
        self._session = session
        self._guard = Lock()
        self._free = Condition(self._guard)
        self.closed = False

    def give_back(self, link):
        with self._free:
            self._free.notify()
        with self._guard:
            self._session.submit(self._replace, link)

    def _replace(self, link):
        with self._guard:
            if self.closed:
                return
        try:
            link.open()
        except Exception:
            self._session.submit(self._replace, link)
        else:
            self._free.notify()  # expect: wait-unheld
