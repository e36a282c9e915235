from pychoral import *


class A(Role): ...
class B(Role): ...


_t1 = "mine"
_left1 = "also mine"


def Pair_A():
    return "not the class"


class Pair(Ch2[A, B]):
    def run(self):
        line = SymChannel[object, A, B]()
        ticks = iter(range(9)) @ A()
        _t2 = 7 @ A()
        print(next(ticks), line.com(line.com(next(ticks))), _t1, _t2, _left1, Pair_A())


Pair().run()
