"""Ordinary Python, with no annotation: an early return keeps the lock for ever."""

import threading


class Cache:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pages: dict[str, str] = {}

    def store(self, url: str, page: str) -> None:
        self._lock.acquire()  # expect: leak
        if url in self._pages:
            return
        self._pages[url] = page
        self._lock.release()
