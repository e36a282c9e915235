from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


def meet(keys: SharedSemaphore[A, B], line: Channel[int, B, A]) -> None:
    with keys @ B():  # expect: deadlock
        pass
    with keys @ A():
        line.com(1 @ B())


meet(SharedSemaphore[A, B](2), Channel[int, B, A]())
meet(SharedSemaphore[A, B](1), Channel[int, B, A]())
