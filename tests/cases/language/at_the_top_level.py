from collections import namedtuple
from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


Point = namedtuple("Point", "x y")
line = SymChannel[object, A, B]()
print(line.com(Point(1, 2) @ A()))

left = 3 @ A()
total = 0
while True:
    if left == 0:
        line.select(Pick.NO @ A())
        break
    line.select(Pick.YES @ A())
    total += line.com(left)
    left -= 1


def note(amount: At[int, B]) -> None:
    global total
    total += amount


note(10 @ B())
match total:
    case 16:
        line.select(Pick.YES @ B())
        print("sum", line.com(total))
    case other:
        line.select(Pick.NO @ B())
        print("odd", other)
for word in line.com(["x", "y"] @ A()):
    print(word)
if left:
    line.select(Pick.YES @ A())
    print("some left" @ B())
else:
    line.select(Pick.NO @ A())
