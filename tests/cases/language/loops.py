from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


def search(ab: Channel[object, A, B], items: At[list[int], A]) -> None:
    for item in items:
        if item < 0:
            continue
        if item == 7:
            ab.select(Pick.MAYBE @ A())
            print("found" @ B())
            break
        ab.select(Pick.YES @ A())
        print("saw", ab.com(item))
    else:
        ab.select(Pick.NO @ A())
        print("none" @ B())
    print("after" @ B())


def countdown(line: SymChannel[object, A, B], n: At[int, B]) -> At[str, A]:
    while (left := line.com(n)) > 0:
        line.select(Pick.YES @ A())
        print("left", left)
        n -= 1
    else:
        line.select(Pick.NO @ A())
    return "done" @ A()


def rows(ab: Channel[object, A, B], grid: At[list[list[int]], A]) -> None:
    for row in grid:
        for item in row:
            ab.select("item" @ A())
            print("item", ab.com(item))
        ab.select("row" @ A())
        print("row" @ B())
    ab.select("end" @ A())


def pages(ab: Channel[object, A, B], book: At[list[list[int]], A]) -> None:
    while True:
        print("page of", ab.com(len(book[0])))
        for item in book.pop(0):
            ab.select(Pick.YES @ A())
            print("word", ab.com(item))
        if not book:
            ab.select(Pick.NO @ A())
            break
        ab.select(Pick.MAYBE @ A())
    print("closed" @ B())


def tries(line: SymChannel[object, A, B], secret: At[int, B]) -> At[int, A]:
    for guess in range(4):
        if line.com(guess @ A()) == secret:
            line.select(Pick.YES @ B())
            return guess @ A()
        line.select(Pick.NO @ B())
    return -1 @ A()


line = SymChannel[object, A, B]()
search(line, [1, -1, 7, 9] @ A())
search(line, [2] @ A())
print(countdown(line, 2 @ B()))
rows(line, [[1, 2], [], [3]] @ A())
pages(line, [[4, 5], [6]] @ A())
print(tries(line, 2 @ B()), tries(line, 9 @ B()))
