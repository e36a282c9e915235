import queue
import threading
from typing import Annotated

from pychoral import Usage

Once = Annotated[queue.Queue[str], Usage("!")]
Thrice = Annotated[queue.Queue[str], Usage("!^3")]


def counts_up(reply: Thrice):
    sent = 0
    while sent < 3:
        reply.put("")
        sent += 1


def counts_down(reply: Thrice):
    left = 6
    while left:
        reply.put("")
        left = left - 2


def one_too_many(reply: Thrice):
    sent = 0
    while sent <= 3:
        reply.put("")  # expect: usage-violation
        sent += 1


def one_too_few(reply: Thrice):
    sent = 1
    while sent < 3:
        reply.put("")
        sent += 1
    return  # expect: usage-unfinished


def answers_the_first_only(reply: Once, rows):
    seen = 0
    for row in rows:
        seen += 1
        if seen == 1:
            reply.put(row)
    if not seen:
        reply.put("")


def comes_back_from_afar(reply: Once, rows, others):
    reply.put("")
    level = 100
    for _ in rows:
        level += 1
    for _ in others:
        level -= 1
    if level == 0:
        reply.put("")  # expect: usage-violation


def starts_from_anything(reply: Once, level):
    reply.put("")
    level += 1
    if level == 0:
        reply.put("")  # expect: usage-violation


def keeps_many_counts(reply: Once, rows):
    north = east = south = west = 0
    for row in rows:
        if row.north:
            north += 1
        if row.east:
            east += 1
        if row.south:
            south += 1
        if row.west:
            west += 1
    if north > 3 and east > 3 and south > 3 and west > 3:
        return  # expect: usage-unfinished
    reply.put("")


gate = threading.Lock()


def counts_what_it_holds(wanted):
    held = 0
    try:
        if wanted:
            gate.acquire()
            held += 1
        wanted.run()
    finally:
        if held > 0:
            gate.release()
