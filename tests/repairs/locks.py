import asyncio
import threading

guard = threading.Lock()
other = threading.Lock()
gate = asyncio.Lock()


def early_return(pages, url, fetch):
    guard.acquire()  # one writer at a time
    if url in pages:
        return "known"
# a comment in the margin
    pages[url] = fetch(url) + f"""
  {url} kept as written
    and this too""" + "a\
    b"

    guard.release()  # done
    return "stored"


def releases_on_its_way_out(items, work):
    for item in items:
        guard.acquire()
        if item is None:
            guard.release()
            continue
        if item == 0: guard.release(); break
        if item < 0:
            guard.release()  # bad
            raise ValueError(f"{item}")
        work(item)
        guard.release()


def forgets_the_last_release(done, work):
    guard.acquire()
    if done:
        guard.release()
        return None
    return work()


def releases_in_each_branch(flag, work):
    guard.acquire()
    if flag:
        work()
        guard.release()
    else:
        guard.release()
    work()


def tries_too_late(work):
    guard.acquire()
    value = work()
    try:  # from here
        return work(value)
    finally:
        guard.release()


def tries_too_late_with_a_handler(work):
    guard.acquire()
    value = work()
    try:
        work(value)
    except KeyError:
        pass
    finally:
        guard.release()


def two_locks(stop, work):
    guard.acquire()
    other.acquire()
    if stop:
        other.release()
        guard.release()
        return
    work()
    other.release()
    guard.release()


def only_if_it_is_free(work):
    if guard.acquire(blocking=False):
        work()
        guard.release()  # at last


def gives_up(work):
    got = guard.acquire(timeout=1)
    if not got:
        return False
    if work():
        return True
    guard.release()
    return False


def goes_on_without_it(work):
    got = guard.acquire(timeout=1)
    work(got)
    if got:
        guard.release()


async def cancelled(fetch):
    await gate.acquire()
    page = await fetch()
    gate.release()
    return page


class Tabs:
	def __init__(self, make):
		self.lock = threading.Lock()
		self.spare = make() or threading.Lock()
		self.spare = threading.Lock()

	def save(self, store):
		self.lock.acquire()
		store.write(
			1,
		)
		self.lock.release()

	def may_not_support_with(self, store):
		self.spare.acquire()
		if store.is_full():
			self.spare.release()
			return
		store.write(1)
		self.spare.release()
