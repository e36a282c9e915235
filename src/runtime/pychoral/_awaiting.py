"""Waiting for mail in an event loop. Nothing is taken while a task waits, so cancelling it loses nothing."""

from __future__ import annotations

import asyncio
import contextlib
import sys
from collections.abc import Callable

from ._session import Session
from ._whereabouts import describe


async def await_messages(
    session: Session, peers: list[str], channel: int, seconds: float | None, outlasts_failure: bool = False
) -> None:
    """Returns when receiving from each of `peers` in turn would not wait, or after `seconds`."""
    loop = asyncio.get_running_loop()
    deadline = None if seconds is None else loop.time() + seconds
    # A steady stream of messages must not starve the other tasks.
    await asyncio.sleep(0)
    for peer in peers:
        has_come = await await_mail(session, peer, lambda: session.has_news(peer, channel), deadline)  # noqa: B023
        if not has_come or not (outlasts_failure or session.mailbox.has(peer, channel)):
            return


async def await_mail(
    session: Session, peer: str, has_come: Callable[[], bool], deadline: float | None
) -> bool:
    """Whether `has_come` turned true before the loop's clock reached `deadline`."""
    if has_come():
        return True
    loop, woken, expired = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()

    def wake() -> None:
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(woken.set)

    def expire() -> None:
        expired.set()
        woken.set()

    with contextlib.ExitStack() as undo:
        session.awaited[woken] = describe(session.modules, sys._getframe())
        undo.callback(session.awaited.pop, woken)
        session.mailbox.watchers.add(wake)
        undo.callback(session.mailbox.watchers.discard, wake)
        if deadline is not None:
            undo.callback(loop.call_at(deadline, expire).cancel)
        if (descriptor := session.mailbox.descriptor(peer)) is not None:
            # Without this, as on Windows, the mailbox's own thread finds the message a little later.
            with contextlib.suppress(NotImplementedError):
                loop.add_reader(descriptor, woken.set)
                undo.callback(loop.remove_reader, descriptor)
        while not has_come():
            if expired.is_set():
                return False
            await woken.wait()
            woken.clear()
        return True
