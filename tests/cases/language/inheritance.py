from abc import ABC, abstractmethod

from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Loud:
    def shout(self, text):
        return text.upper()


class Base(Ch2[A, B], Loud, ABC):
    def __init__(self, name: At[str, A]):
        self.line = SymChannel[object, A, B]()
        self.name = name

    def run(self) -> None:
        print(self.shout(self.line.com(self.name)))
        self.step(1 @ A())

    @abstractmethod
    def step(self, n: At[int, A]) -> None: ...


class Echo(Base):
    def step(self, n: At[int, A]) -> None:
        print("echo", self.line.com(self.line.com(n) + 1))


class Mirror(Echo[B, A]):
    def both(self):
        self.run()
        print("mirror", self.line.com(self.name))


class Wider(Echo, Ch3[A, B, C]):
    def __init__(self, name: At[str, A], tag: At[str, C]):
        super().__init__(name + "!")
        self.onward = Channel[str, B, C]()
        self.tag = tag

    def relay(self):
        super().step(5 @ A())
        print(self.tag, self.onward.com(self.line.com(self.name)))


def drive(base: Base) -> None:
    base.run()


drive(Echo("one" @ A()))
Mirror("two" @ B()).both()
wide = Wider("three" @ A(), "tag" @ C())
drive(wide)
wide.relay()
