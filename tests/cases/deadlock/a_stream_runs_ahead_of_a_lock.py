from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Log(Ch3[A, B, C]):
    def __init__(self) -> None:
        self.pen = SharedLock[A, B]()
        self.line = Channel[object, A, B]()
        self.ink = Channel[int, C, B]()

    def write(self, entries: At[list[int], A]) -> None:
        with self.pen @ B():
            print(self.ink.com(1 @ C()))
        for entry in entries:
            self.line.select("more" @ A())
            with self.pen @ A():
                print(entry)
            with self.pen @ B():
                print("B" @ B())
        self.line.select("done" @ A())
