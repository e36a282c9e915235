from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


# expect-somewhere: deadlock
# allow: lock-order
class Table(Ch3[A, B, C]):
    def __init__(self) -> None:
        self.ab = SharedLock[A, B]()
        self.bc = SharedLock[B, C]()
        self.ca = SharedLock[C, A]()

    def dine(self) -> None:
        for _ in range(20):
            with self.ca @ A(), self.ab @ A():
                print("A" @ A())
            with self.ab @ B(), self.bc @ B():
                print("B" @ B())
            with self.bc @ C(), self.ca @ C():
                print("C" @ C())


Table().dine()
