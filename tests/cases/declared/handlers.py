"""A proof takes a handler at its word, though nothing that we know of raises what it catches."""

import queue
from typing import Annotated

from pychoral import Usage

Reply = Annotated[queue.Queue[str], Usage("!")]


def reads_a_property(reply: Reply, order):
    try:
        total = order.total
    except PricingError:
        return  # expect: usage-unfinished
    reply.put(total)


def iterates(reply: Reply, lines):
    try:
        for line in lines:
            print(line)
    except OSError:
        return  # expect: usage-unfinished
    reply.put("done")


def answers_either_way(reply: Reply, order):
    try:
        total = order.total
    except PricingError:
        total = "unknown"
    reply.put(total)
