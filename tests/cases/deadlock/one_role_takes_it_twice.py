from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Door(Ch2[A, B]):
    def __init__(self) -> None:
        self.key = SharedLock[A, B]()

    def meet(self) -> None:
        with self.key @ A():
            with self.key @ A():  # expect: self-deadlock
                pass
        with self.key @ B():
            pass
