"""One connection to Redis that never retries a command.

A command whose answer is lost may or may not have run, so repeating it could repeat a message. The
connection is renewed only between commands, when the server has closed it for being idle.
"""

from __future__ import annotations

import os
import threading
import time
import weakref
from typing import Any
from urllib.parse import urlsplit

from .._errors import TransportError

_TIMEOUT_SECONDS = 3.0
# The timeout applies to each write, so a long command goes in pieces for the sake of slow networks.
_PIECE_BYTES = 1 << 16
# A server's `timeout` is a whole number of seconds, so it closes no connection that was used this lately.
_IDLE_SECONDS = 0.5

_open_clients: weakref.WeakSet[Client] = weakref.WeakSet()


class Server:
    """A checked URL. `str` gives its address and nothing secret."""

    def __init__(self, url: str) -> None:
        try:
            import redis
        except ImportError:
            raise TransportError("the Redis transport needs the `redis` package: pip install redis") from None
        self.errors = (redis.RedisError, OSError)
        self.refusal = redis.ResponseError
        self.closure = redis.ConnectionError
        self.losses = (redis.ConnectionError, redis.TimeoutError, OSError)
        try:
            parts = urlsplit(url)
            if "@" in parts.path + parts.query + parts.fragment:
                raise ValueError
            self._options = {
                "socket_timeout": _TIMEOUT_SECONDS,
                "socket_connect_timeout": _TIMEOUT_SECONDS,
                "socket_keepalive": True,
                **redis.connection.parse_url(url),  # type: ignore[no-untyped-call]
                # The URL may not change the form of the answers, nor ask for retries.
                "protocol": 2,
                "decode_responses": False,
                "health_check_interval": 0,
                "retry_on_timeout": False,
            }
            self._connection_class = self._options.pop("connection_class", redis.Connection)
            if parts.scheme == "rediss":
                # Before version 6, the client took any trusted certificate for this host's.
                is_verified = self._options.get("ssl_cert_reqs") != "none"
                self._options.setdefault("ssl_check_hostname", is_verified)
            self.new_connection()
        except (ValueError, TypeError, redis.RedisError):
            # The client's own message would quote the URL.
            raise TransportError(
                "the Redis URL is not of the form redis://[[user]:password@]host[:port][/db][?option=value]; "
                "percent-encode any /, ?, # or @ in the password"
            ) from None
        self._address = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"
        self._secrets = [self._options.get("password"), self._options.get("ssl_password")]

    def __str__(self) -> str:
        return self._address

    def new_connection(self) -> Any:
        return self._connection_class(**self._options)

    def explain(self, what: str, error: object) -> TransportError:
        cause = str(error)
        for secret in filter(None, self._secrets):
            cause = cause.replace(secret, "***")
        return TransportError(f"{what} Redis at {self}: {cause}")


class Client:
    def __init__(self, server: Server) -> None:
        self._server = server
        self._guard = threading.Lock()
        self._broken: TransportError | None = None
        self.has_lost_server = False
        self._connection = server.new_connection()
        try:
            self._connection.connect()
        except server.errors as error:
            raise server.explain("cannot connect to", error) from None
        self._used = time.monotonic()
        _open_clients.add(self)

    @property
    def is_broken(self) -> bool:
        return self._broken is not None

    def call(self, *command: object) -> Any:
        with self._guard:
            if self._broken is not None:
                raise self._broken
            try:
                parts = self._connection.pack_command(*command)
                if time.monotonic() - self._used > _IDLE_SECONDS:
                    self._wake()
                self._used = time.monotonic()
                self._connection.send_packed_command(
                    memoryview(part)[start : start + _PIECE_BYTES]
                    for part in parts
                    for start in range(0, len(part), _PIECE_BYTES)
                )
                return self._connection.read_response()
            except self._server.errors as error:
                self.has_lost_server = isinstance(error, self._server.losses)
                self._broken = self._server.explain("lost the run on", error)
                raise self._broken from None
            except BaseException:
                self._broken = self._server.explain("lost the run on", "a command was interrupted")
                raise

    def _wake(self) -> None:
        """Only a command that is safe to lose can find out whether the connection is still open."""
        try:
            self._connection.send_command("PING")
            self._connection.read_response()
        except self._server.refusal:
            pass
        except self._server.closure:
            self._connection.disconnect()
            self._connection.connect()

    def close(self) -> None:
        with self._guard:
            self._broken = self._broken or TransportError("this role has left its run")
            self._connection.disconnect()


def _disown_clients() -> None:
    """A process that a role forks must not keep the role alive in the eyes of the others."""
    for client in list(_open_clients):
        # In another process than its own, a connection closes its socket and does not shut it down.
        client._connection.disconnect()
        client._broken = TransportError("a forked process cannot use its parent's channels")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_clients)
