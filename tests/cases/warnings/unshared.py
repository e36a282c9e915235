import itertools, logging, os, random, re, sys, time
from pathlib import Path
from pychoral import *


class A(Role): ...
class B(Role): ...


line = SymChannel[object, A, B]()


def stamp():
    return time.time()

def add(items, item):
    items.append(item)

def first(items):
    return items[0]

def remember(item):
    MEMORY.append(item)

def recall(_):
    return MEMORY

def collect(item, found=[]):
    found.append(item)  # The list of every call.
    return found

class Tally:
    def __init__(self):
        self.count = 0

    def bump(self, by):
        self.count += by

    def show(self, _):
        return self.count

MEMORY = []

def through_a_function():
    started = stamp()  # expect: unshared
    print(started @ A(), sep="")
    print(started @ B())

def under_a_condition():
    side = "heads"
    if random.random() < 0.5:  # expect: unshared
        side = "tails"
    print(line.com(side @ A()) == side)

def shuffled():
    deck = [1, 2, 3]
    random.shuffle(deck)  # expect: unshared
    print(line.com(deck @ A()) == deck)

def compare(key):
    print(line.com(key @ A()) == key)

compare(os.getpid())  # expect: unshared

def changed_by_a_function():
    items = [1]
    add(items, 2 @ A())  # expect: unshared
    print(items @ B())

def changed_by_a_method():
    tally = Tally()
    tally.bump(1 @ A())  # expect: unshared
    print(tally.show(0 @ B()))

def changed_through_another_name():
    items = [1]
    mine = items @ A()
    mine.append(2)  # expect: unshared
    print(items @ B())

def changed_out_of_the_call():
    remember(1 @ A())  # expect: unshared
    print(recall(0 @ B()))

def changed_in_a_default():
    print(collect(1 @ A()))  # expect: unshared
    print(collect(2 @ B()))

def used_up():
    numbers = itertools.count()
    print(next(numbers @ A()))  # expect: unshared
    print(next(numbers @ B()))

def alike_everywhere():
    pattern, folder, name = re.compile("a+"), Path("x"), sys.argv[0]
    log = logging.getLogger("shop")
    items = [1]
    add(items, 2)
    copy = list(items) @ A()
    copy.append(3)
    log.info(first(items @ A()))
    log.info(first(items @ B()))
    print(pattern.match(name @ A()), folder)
    print(pattern.match(name @ B()), folder)

def at_one_role():
    started, tally = stamp(), Tally()
    tally.bump(1 @ A())
    print(line.com(stamp() @ A() - started), stamp())
