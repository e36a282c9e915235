from pychoral import *


class A(Role): ...
class B(Role): ...


def send(ab: Channel[int, A, B], a: At[int, A]) -> At[int, B]:
    return ab.com(a)


def escapes(line: SymChannel[int, A, B], items: At[list[int], A]) -> None:
    print(sum(line.com(item) for item in items))  # expect: scope-escape
    print({item: 1 for item in items if line.com(1 @ B())})  # expect: scope-escape
    later = lambda: line.com(1 @ A())  # expect: scope-escape
    print([send(line, item) for item in items])  # expect: scope-escape
    print([item for item in line.com(items)])
