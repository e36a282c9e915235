from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Turns(Ch2[A, B]):
    def __init__(self) -> None:
        self.one = SharedLock[A, B]()
        self.two = SharedLock[A, B]()
        self.line = SymChannel[object, A, B]()

    def work(self, jobs: At[list[int], A]) -> None:
        for job in jobs:
            self.line.select("more" @ A())
            with self.one @ A(), self.two @ A():
                print(job)
            self.line.com(job)
            with self.two @ B(), self.one @ B():
                print("B" @ B())
            self.line.com(0 @ B())
        self.line.select("done" @ A())
