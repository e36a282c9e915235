from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Door(Ch3[A, B, C]):
    def __init__(self) -> None:
        self.key = SharedLock[A, C]()
        self.ab = SymChannel[object, A, B]()
        self.bc = SymChannel[object, B, C]()

    def meet(self, is_urgent: At[bool, A]) -> None:
        if is_urgent:
            self.ab.select(True @ A())
            self.bc.select(True @ B())
            with self.key @ C():  # expect: deadlock
                print("C" @ C())
            with self.key @ A():
                print(self.ab.com(self.bc.com(1 @ C())))
        else:
            self.ab.select(False @ A())
            self.bc.select(False @ B())


if __name__ == "__main__":
    Door().meet(True @ A())
