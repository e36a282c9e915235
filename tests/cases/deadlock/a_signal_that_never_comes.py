from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Start(Ch2[A, B]):
    def __init__(self) -> None:
        self.ready = SharedSemaphore[A, B](0)

    def sound(self) -> None:
        (self.ready @ A()).release()
        (self.ready @ B()).acquire()

    def faulty(self, is_ready: At[bool, A]) -> None:
        if is_ready:
            (self.ready @ A()).release()
        (self.ready @ B()).acquire()  # expect: deadlock
