"""Each function breaks its usage if a value is not what it seemed, so none may hold."""

import asyncio
import enum
import queue
import threading
from typing import Annotated

from pychoral import Usage

Once = Annotated[queue.Queue[str], Usage("!")]
Twice = Annotated[queue.Queue[str], Usage("!.!")]


class Desk:
    ROUNDS = 1

    def close(self):
        self.closed = True

    def across_a_call(self, reply: Once, hook):  # expect: usage-unknown
        self.closed = False
        hook()
        if not self.closed:
            reply.put("")

    async def across_an_await(self, reply: Once):  # expect: usage-unknown
        self.closed = False
        await asyncio.sleep(1)
        if not self.closed:
            reply.put("")

    def across_a_join(self, reply: Once):  # expect: usage-unknown
        closer = threading.Thread(target=self.close)
        closer.start()
        self.closed = False
        closer.join()
        if not self.closed:
            reply.put("")

    def under_another_name(self, reply: Once, other):  # expect: usage-unknown
        self.closed = False
        other.closed = True
        if not self.closed:
            reply.put("")

    def by_setattr(self, reply: Once, name):  # expect: usage-unknown
        self.closed = False
        setattr(self, name, True)
        if not self.closed:
            reply.put("")

    def in_a_subclass(self, reply: Once):
        for _ in range(self.ROUNDS):
            reply.put("")  # expect: usage-violation


class BusyDesk(Desk):
    ROUNDS = 2


def by_a_callback(reply: Once, register):  # expect: usage-unknown
    done = False

    def finish():
        nonlocal done
        done = True

    register(finish)
    if not done:
        reply.put("")


def only_by_closures_in_sight(reply: Once, work):
    sent = False

    def send():
        nonlocal sent
        sent = True
        reply.put("")

    if work():
        send()
    if not sent:
        send()


def emptied_through_an_alias(reply: Once, items):
    same = items
    if items:
        reply.put("")
    same.clear()
    if not items:
        reply.put("")  # expect: usage-violation


def grown_in_its_loop(reply: Once):
    items = [1]
    for item in items:
        reply.put("")  # expect: usage-violation
        if item == 1:
            items.append(2)


def only_the_copy_grows(reply: Once):
    items = [1]
    items.copy().append(2)
    for _ in items:
        reply.put("")


def equal_members_of_a_set(reply: Twice, one, other):
    for _ in {one, other}:
        reply.put("")  # expect: usage-violation


def distinct_members_of_a_set(reply: Twice):
    for word in {"one", "other"}:
        reply.put(word)


def spent_generator(reply: Twice):
    def single():
        yield 1

    items = single()
    for _ in range(2):
        for _ in items:
            reply.put("")  # expect: usage-unfinished


def spent_iterator(reply: Once):
    items = reversed([1])
    for _ in items:
        pass
    for _ in items:
        reply.put("")  # expect: usage-unfinished


class Size(enum.Enum):
    SMALL = 1
    LITTLE = 1


def two_names_of_one_member(reply: Once):
    reply.put("")
    if Size.SMALL is Size.LITTLE:
        reply.put("")  # expect: usage-violation


def one_is_not_true(reply: Once, value):
    if value is True:
        reply.put("")
    if value != 1:
        reply.put("")  # expect: usage-unfinished
