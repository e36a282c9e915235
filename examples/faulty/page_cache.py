"""A cache of rendered pages, shared by the threads of a web server."""

import threading
import time


class PageCache:
    def __init__(self, capacity: int = 1000, lifetime: float = 60.0) -> None:
        self._lock = threading.Lock()
        self._pages: dict[str, tuple[float, str]] = {}
        self._capacity = capacity
        self._lifetime = lifetime

    def get(self, url: str) -> str | None:
        with self._lock:
            expiry, page = self._pages.get(url, (0.0, None))
        return page if time.monotonic() < expiry else None

    def store(self, url: str, page: str) -> None:
        self._lock.acquire()
        if len(self._pages) >= self._capacity:
            return
        self._pages[url] = (time.monotonic() + self._lifetime, page)
        self._lock.release()

    def clear(self) -> None:
        with self._lock:
            self._pages.clear()
