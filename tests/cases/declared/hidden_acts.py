"""Each function acts on its channel where no call is written, or not where one is, so none may hold."""

import collections
import contextlib
import dataclasses
import functools
import logging
import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, NamedTuple

from pychoral import Usage

Never = Annotated[queue.Queue[str], Usage("0")]
Once = Annotated[queue.Queue[str], Usage("!")]


class Outlet:
    def __init__(self, line):
        self.line = line

    def write(self, text):
        self.line.put(text)


class Finalised(Outlet):
    def __del__(self):
        self.write("")


@dataclasses.dataclass
class Greeter:
    line: object

    def __post_init__(self):
        self.line.put("")  # expect: usage-violation


class Pair(NamedTuple):
    line: object


def in_a_finaliser(line: Never):  # expect: usage-unknown
    Finalised(line)


def after_a_dataclass_is_made(line: Never):
    Greeter(line)


def as_an_item_of_a_record(line: Never):  # expect: usage-unknown
    Pair(line)[0].put("")


def through_the_dictionary(line: Never):  # expect: usage-unknown
    Outlet(line).__dict__["line"].put("")


def as_a_file(line: Never):  # expect: usage-unknown
    print("", file=Outlet(line))


def as_a_handler(line: Never):  # expect: usage-unknown
    logging.getLogger().addHandler(Outlet(line))


def as_a_default(line: Never, options):
    getattr(options, "line", line).put("")  # expect: usage-violation


def from_a_null_context(line: Never):
    with contextlib.nullcontext(line) as same:
        same.put("")  # expect: usage-violation


def in_a_factory(line: Never):
    collections.defaultdict(lambda: line.put(""))[0]  # expect: usage-violation


def in_an_initialiser(line: Never):  # expect: usage-unknown
    with ThreadPoolExecutor(initializer=line.put, initargs=("",)) as pool:
        pool.submit(print)


def in_a_class_body(line: Never):  # expect: usage-unknown
    class Local:
        line.put("")


def in_an_assertion(line: Never, fine):
    assert fine, line.put("")  # expect: usage-violation


def cancelled(line: Once):  # expect: usage-unknown
    timer = threading.Timer(5, line.put, args=("",))
    timer.start()
    timer.cancel()


def cached(line: Annotated[queue.Queue[str], Usage("!.!")]):  # expect: usage-unknown
    @functools.cache
    def send():
        line.put("")

    send()
    send()


class Doubled:
    def __init__(self, function):
        self.function = function

    def __call__(self, line):
        self.function(line)
        self.function(line)


@Doubled
def _send(line):
    line.put("")  # expect: usage-violation


def decorated_by_a_class(line: Once):
    _send(line)


def _rebound(line):
    line.put("")


_rebound = Doubled(_rebound)


def decorated_by_hand(line: Once):  # expect: usage-unknown
    _rebound(line)
