from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...
class Site(Group, size=2): ...

near, far = SymChannel[object, A, B](), SymChannel[object, B, C]()
sites = SymChannel[object, A, Site]()
Pair = tuple[At[int, A], At[int, B]]


def noted(number):
    print("noted", number)
    return number


def swap(a: At[int, A], b: At[int, B]) -> tuple[At[int, B], At[int, A]]:
    return near.com(a), near.com(b)


def halve(a: At[int, A]) -> Pair:
    if a < 2:
        near.select("small" @ A())
        return noted(0), noted(1)
    near.select("large" @ A())
    return a // 2, near.com(a - a // 2)


def undeclared(a: At[int, A]):
    if a < 2:
        near.select("small" @ A())
        return 0, 0, "none"
    near.select("large" @ A())
    return a, near.com(a), "some"


def first(pair: Pair) -> At[int, A]:
    return pair[0]


def deal(a: At[int, A]) -> tuple[At[int, A], Each[int, Site]]:
    return a + 1, sites.broadcast(a)


class Keeper(Ch2[A, B]):
    def __init__(self, a: At[int, A]) -> None:
        self.pair: Pair = (a, 0)

    def both(self) -> Pair:
        return self.pair


x, y = swap(1 @ A(), 2 @ B())
print(x, "at B")
print(y, "at A")
for size in (1, 9):
    kept = halve(size @ A())
    print(kept[0])
    print(kept[-1])
    left, right, word = undeclared(size @ A())
    print(right, word)
print(first((3 @ A(), noted(4 @ B()))))
print(swap(5 @ A(), 6 @ B())[1])
deep = (halve(7 @ A()), far.com(8 @ B()))
[at_a, at_b], at_c = deep
print(at_b, far.com(at_c))
more, dealt = deal(10 @ A())
print(more, sites.gather(dealt))
mine, theirs = Keeper[B, C](11 @ B()).both()
print(mine, far.com(theirs))
