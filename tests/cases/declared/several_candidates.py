"""A field or a name may hold `Single` or `Double`, so a proof may not pick one."""

import os
import queue
from typing import Annotated

from pychoral import Usage

Once = Annotated[queue.Queue[str], Usage("!")]


class Single:
    def send(self, reply):
        reply.put("")


class Double:
    def send(self, reply):
        reply.put("")
        reply.put("")  # expect: usage-violation


class Desk:
    def __init__(self, given, is_busy):
        self.fixed = None
        self.given = given
        self.either = Single() if is_busy else Double()
        self.defaulted = given or Single()
        self.listed = [Single()]
        self.replaced = Single()

    def open(self, other):
        self.fixed = Single()
        self.listed.append(other)
        self.step = other.send

    def step(self, reply):
        reply.put("")

    def by_the_only_candidate(self, reply: Once):
        self.fixed.send(reply)

    def by_an_argument(self, reply: Once):  # expect: usage-unknown
        self.given.send(reply)

    def by_either(self, reply: Once):  # expect: usage-unknown
        self.either.send(reply)

    def by_a_default(self, reply: Once):  # expect: usage-unknown
        self.defaulted.send(reply)

    def by_a_member(self, reply: Once):  # expect: usage-unknown
        self.listed[-1].send(reply)

    def by_a_patched_method(self, reply: Once):  # expect: usage-unknown
        self.step(reply)

    def by_a_subclass(self, reply: Once):
        self.replaced.send(reply)


class NightDesk(Desk):
    def __init__(self):
        self.replaced = Double()


Desk(Single(), True)

if os.name == "nt":

    def _send(reply):
        Double().send(reply)
else:

    def _send(reply):
        Single().send(reply)


def by_platform(reply: Once):  # expect: usage-unknown
    _send(reply)


def by_index(reply: Once, index):  # expect: usage-unknown
    [Single(), Double()][index].send(reply)
