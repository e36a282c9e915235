import threading

guard = threading.Lock()


def works_after_an_early_release(stop, work):
    guard.acquire()
    if stop:
        guard.release()
        return work()
    work()
    guard.release()


def lets_go_for_a_while(work):
    guard.acquire()
    while work():
        guard.release()
        work()
        guard.acquire()
    guard.release()


def releases_before_its_other_cleaning(work):
    guard.acquire()
    work()
    try:
        work()
    finally:
        guard.release()
        work()


def never_releases(stop, work):
    guard.acquire()
    work()


def is_ignored(work):
    guard.acquire()  # pychoral: ignore
    work()
    guard.release()


async def has_a_handler_that_releases(work):
    try:
        guard.acquire()
        await work()
        guard.release()
    except Exception:
        if guard.locked():
            guard.release()


class Throttle:
    def __init__(self):
        self.slots = threading.Semaphore(4)

    def done(self, future):
        self.slots.release()

    def hands_over(self, pool, job):
        self.slots.acquire()
        if job is None:
            self.slots.release()
            return
        pool.submit(job).add_done_callback(self.done)
