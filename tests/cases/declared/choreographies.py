from enum import Enum
from typing import Annotated
from pychoral import *
class A(Role): ...
class B(Role): ...
class C(Role): ...
class P(Enum):
    Y = 1
    N = 2
    M = 3
class Inner(Ch2[A, B]):
    def __init__(self, line: SymChannel[int, A, B]) -> None:
        self.line = line
    def ask(self) -> None:
        self.line.com(self.line.com(1 @ A()))
    def tell(self) -> None:
        self.line.com(1 @ A())
class Outer(Ch3[A, B, C]):
    def __init__(self) -> None:
        self.bc: Annotated[SymChannel[int, B, C], Usage(B="!.?", C="?.!")] = SymChannel[int, B, C]()
        self.inner = Inner[B, C](self.bc)
    def once(self) -> None:
        self.inner.ask()
    def half(self) -> None:
        self.inner.tell()  # expect: usage-unfinished
class Own(Ch2[A, B]):
    def __init__(self) -> None:
        self.w: Annotated[Channel[int, A, B], Usage(A="!", B="?")] = Channel[int, A, B]()
    def go(self) -> None:
        self.w.com(1 @ A())
class Holder(Ch2[A, B]):
    def __init__(self) -> None:
        self.own = Own[B, A]()
    def twice(self) -> None:
        self.own.go()
        self.own.go()
def three(ab: Annotated[Channel[int, A, B], Usage(A="!.!.!", B="?^3")]) -> None:
    for i in range(3):
        ab.com(i @ A())
def four(ab: Annotated[Channel[int, A, B], Usage(A="!.!.!")]) -> None:
    for i in range(4):
        ab.com(i @ A())  # expect: usage-violation
def lab(c: Channel[P, A, B], d: Annotated[Channel[int, B, A], Usage(B="!", A="?")], a: At[int, A]) -> None:
    if a > 0:
        c.select(P.Y @ A())
        d.com(1 @ B())
    else:
        c.select(P.N @ A())
        d.com(2 @ B())
def rep(c: Channel[P, A, B], d: Annotated[Channel[int, A, B], Usage(A="!")], a: At[bool, A]) -> None:
    if a:
        c.select(P.Y @ A())
        d.com(1 @ A())
    else:
        c.select(P.N @ A())
    if not a:
        c.select(P.Y @ A())
        d.com(1 @ A())
    else:
        c.select(P.N @ A())
def loc() -> None:
    ch: Annotated[Channel[int, A, B], Usage("0 & ! & ?")] = Channel[int, A, B]()
    ch.com(1 @ A())
def ping(l: Annotated[SymChannel[object, A, B], Usage(A="mu a.(! & !.?.a)", B="mu a.(? & ?.!.a)")], n: At[int, A]) -> None:
    if n > 0:
        l.select(P.Y @ A())
        l.com(1 @ B())
        pong(l, n - 1)
    else:
        l.select(P.N @ A())
def pong(l: SymChannel[object, A, B], n: At[int, A]) -> None:
    ping(l, n)
class Sort(Ch3[A, B, C]):
    def __init__(self) -> None:
        self.ab: Annotated[SymChannel[object, A, B], Usage(A="!.(0 & !.?)")] = SymChannel[object, A, B]()
        self.ac = SymChannel[object, A, C]()
    def sort(self, n: At[int, A]) -> At[int, A]:
        if n > 1:
            self.ab.select(P.Y @ A())
            self.ac.select(P.Y @ A())
            return self.ab.com(Sort[B, C, A]().sort(self.ab.com(n - 1)))
        self.ab.select(P.N @ A())
        self.ac.select(P.N @ A())
        return n
class Lk(Ch2[A, B]):
    def __init__(self) -> None:
        self.k = SharedLock[A, B]()
    def f(self, a: At[int, A]) -> None:
        (self.k @ A()).acquire()  # expect: leak
top: Annotated[Channel[int, A, B], Usage(A="!")] = Channel[int, A, B]()
top.com(1 @ A())
top.com(2 @ A())  # expect: usage-violation
