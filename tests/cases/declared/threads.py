import asyncio
import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

from pychoral import Usage


def _use(permits):
    with permits:
        pass


def one_after_another(count):
    permits: Annotated[threading.Semaphore, Usage("lock")] = threading.Semaphore(1)
    for _ in range(count):
        thread = threading.Thread(target=_use, args=(permits,))
        thread.start()
        thread.join()


def three_at_a_time():
    permits: Annotated[threading.Semaphore, Usage("semaphore(3)")] = threading.Semaphore(3)
    threads = [threading.Thread(target=_use, args=(permits,)) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with permits, permits, permits:
        pass


def the_fourth_waits():
    permits: Annotated[threading.Semaphore, Usage("semaphore(3)")] = threading.Semaphore(3)

    def worker():
        with permits:
            pass

    threads = []
    for _ in range(4):
        threads.append(threading.Thread(target=worker))
    for thread in threads:
        thread.start()


def joins_before_going_on(box: Annotated[queue.Queue[int], Usage("!.?")]):
    thread = threading.Thread(target=lambda: box.put(1))
    thread.start()
    thread.join()
    box.get()


def does_not_join(box: Annotated[queue.Queue[int], Usage("!.?")]):
    threading.Thread(target=box.put, args=(1,)).start()
    box.get()  # expect: usage-violation


def any_number_then_one(box: Annotated[queue.Queue[int], Usage("mu a.(? & !.a)")], count):
    threads = []
    for number in range(count):
        thread = threading.Thread(target=box.put, args=(number,))
        thread.start()
        threads.append(thread)
    for thread in threads:
        thread.join()
    box.get()


def in_a_pool(box: Annotated[queue.Queue[int], Usage("!.!.?")]):
    with ThreadPoolExecutor() as pool:
        for number in range(2):
            pool.submit(box.put, number)
    box.get()


class Sender(threading.Thread):
    def __init__(self, box):
        super().__init__()
        self.box = box

    def run(self):
        self.box.put(1)


def by_subclass(box: Annotated[queue.Queue[int], Usage("!.?")]):
    sender = Sender(box)
    sender.start()
    sender.join()
    box.get()


async def _visit(permits):
    async with permits:
        await asyncio.sleep(0)


async def gathered(permits: Annotated[asyncio.Semaphore, Usage("semaphore(2)")]):
    await asyncio.gather(_visit(permits), _visit(permits))
    await asyncio.gather(*(_visit(permits) for _ in range(2)))
    async with asyncio.TaskGroup() as group:
        group.create_task(_visit(permits))
        group.create_task(_visit(permits))
    task = asyncio.create_task(_visit(permits))
    await _visit(permits)
    await task


async def crowded(permits: Annotated[asyncio.Semaphore, Usage("semaphore(2)")], count):
    async def visit():
        async with permits:  # expect: usage-violation
            pass

    await asyncio.gather(*[visit() for _ in range(count)])
