import time
from pychoral import *


class Hub(Role): ...
class Site(Group, size=2): ...

line = SymChannel[object, Hub, Site]()
seen = []


def add(items, item):
    items.append(item)
    return len(items)


def note(item):
    seen.append(item)


Site.each(add, [], Site.index())  # expect: unshared
Site.each(print, time.time())  # expect: unshared
Site.each(note, Site.index())  # expect: unshared
Site.each(add, Site.each(list), Site.index())
Site.each(add, line.broadcast([] @ Hub()), len("abc"))
Site.each(print, [1, 2], Site.each(time.time))
