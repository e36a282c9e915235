from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...
class Site(Group, size=3): ...
class Spare(Group, size=1): ...
class Empty(Group, size=0): ...  # expect: unsupported
class Vast(Group, size=10_001): ...  # expect: unsupported
class Sizeless(Group): ...  # expect: unsupported

line, pair, down = SymChannel[object, A, Site](), SymChannel[object, A, B](), Channel[object, A, Site]()


def plain_uses(parts: Each[int, Site], mine: At[int, A]):
    print(parts)  # expect: role-mismatch
    total = parts + 1  # expect: role-mismatch
    first, second = parts  # expect: role-mismatch
    if parts:  # expect: role-mismatch
        pass
    for part in parts:  # expect: role-mismatch
        pass
    Site.each(lambda: parts)  # expect: role-mismatch
    Site.each(print, *parts)  # expect: role-mismatch
    Site.each(print, mine)  # expect: role-mismatch
    Spare.each(print, parts)  # expect: role-mismatch
    pair.com(parts)  # expect: role-mismatch
    print(1 @ Site())  # expect: role-mismatch


def wrong_methods(parts: Each[int, Site], mine: At[int, A], other: At[int, B]):
    line.com(mine)  # expect: role-mismatch
    pair.broadcast(mine)  # expect: role-mismatch
    line.broadcast(parts)  # expect: role-mismatch
    line.broadcast(other)  # expect: role-mismatch
    line.gather(mine)  # expect: role-mismatch
    down.gather(parts)  # expect: role-mismatch
    line.gather(parts, timeout=other)  # expect: role-mismatch
    line.scatter([1], timeout=1)  # expect: unsupported
    A.size()  # expect: role-mismatch


def wrong_types():
    one: At[int, Site] = 0  # expect: role-mismatch
    many: Each[int, A] = 0  # expect: role-mismatch
    Channel[int, Site, Spare]()  # expect: unsupported
    SharedLock[A, Site]()  # expect: unsupported


def members_part_ways():
    try:  # expect: unsupported
        Site.each(int, "x")
    except ValueError:
        pass


class Poll(Ch2[A, Site]): ...


Poll[B, Site]()
Poll[A, Spare]()  # expect: role-mismatch
