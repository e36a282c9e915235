from enum import Enum

from pychoral import *


class A(Role): ...
class B(Role): ...


class Pick(Enum):
    YES = 1
    NO = 2
    MAYBE = 3


class Base(Ch2[A, B]):
    def __init__(self):
        self.line = SymChannel[object, A, B]()

    def hook(self):
        pass

    def run(self):
        self.hook()
        return self


class Forth(Base):
    def hook(self):
        print(self.line.com("forth" @ A()))


class Back(Base, Ch2[A, B]):
    def hook(self):
        Base.hook(self)
        print(self.line.com("back" @ B()))


for each in (Forth(), Back(), Base()):
    each.run().run()
line = Channel[object, A, B]()
if 1 @ A():
    line.select(Pick.YES)
    chosen = Forth()
else:
    line.select(Pick.NO)
    chosen = Back()
chosen.run()
