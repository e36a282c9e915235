import asyncio
import contextlib
import logging
import sys
import threading

log = logging.getLogger(__name__)
guard = threading.Lock()
gate = asyncio.Lock()


class Refused(Exception):
    pass


def call_between(work):
    guard.acquire()  # expect: leak-on-exception
    work()
    guard.release()


def handler_is_too_narrow(work):
    guard.acquire()  # expect: leak-on-exception
    try:
        work()
    except ValueError:
        log.exception("failed")
    guard.release()


def handler_catches_everything(work):
    guard.acquire()
    try:
        work()
    except Exception:
        log.exception("failed")
    guard.release()


def handler_forgets(work):
    guard.acquire()  # expect: leak
    try:
        work()
    except Exception:
        return None
    guard.release()


def raises_while_holding(count):
    guard.acquire()  # expect: leak
    if count < 0:
        raise ValueError(f"bad count {count}")
    guard.release()


def own_exception_is_caught(count):
    guard.acquire()
    try:
        if count < 0:
            raise Refused(count)
    except Refused:
        pass
    guard.release()


def lookup_fails(table, key):
    guard.acquire()  # expect: leak
    try:
        value = table[key]
    except KeyError:
        return None
    guard.release()
    return value


def call_before_the_try(prepare, work):
    guard.acquire()  # expect: leak-on-exception
    prepare()
    try:
        work()
    finally:
        guard.release()


def acquire_late_in_the_try(prepare, work):
    try:
        prepare()
        guard.acquire()
        work()
    finally:
        guard.release()  # expect: release-unheld


def else_releases(work):
    guard.acquire()
    try:
        work()
    except BaseException:
        guard.release()
        raise
    else:
        guard.release()


def suppressed(work):
    guard.acquire()
    with contextlib.suppress(Exception):
        work()
    guard.release()


def process_ends(broken):
    guard.acquire()
    if broken:
        sys.exit(1)
    guard.release()


def release_may_be_refused():
    guard.acquire(timeout=1)
    try:
        guard.release()
    except RuntimeError:
        pass


def _count(items):
    return len(items) + 1


def harmless_helper(items):
    guard.acquire()
    total = _count(items)
    guard.release()
    return total


def _check(items):
    if not items:
        raise Refused


def helper_raises(items):
    guard.acquire()  # expect: leak-on-exception
    _check(items)
    guard.release()


def rows(source):
    guard.acquire()  # expect: leak-on-exception
    for row in source:
        yield row
    guard.release()


async def sleeps_holding():
    await gate.acquire()  # expect: leak-on-exception
    await asyncio.sleep(1)
    gate.release()


async def timed(work):
    try:
        await asyncio.wait_for(gate.acquire(), 1)
    except asyncio.TimeoutError:
        return
    try:
        await work()
    finally:
        gate.release()


async def timed_inside_the_try(work):
    try:
        await asyncio.wait_for(gate.acquire(), 1)
        await work()
    finally:
        gate.release()  # expect: release-unheld


async def under_a_deadline(work):
    try:
        async with asyncio.timeout(1):
            await gate.acquire()
    except TimeoutError:
        return
    try:
        await work()
    finally:
        gate.release()


async def both_kinds_are_caught(work):
    await gate.acquire()
    try:
        await work()
    except (Exception, asyncio.CancelledError):
        gate.release()
        raise
    gate.release()
