from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


class Echo(Ch2[A, B]):
    def ask(self, word: At[str, A]) -> None:
        print(shared.com(word))  # expect: role-mismatch


class Fine(Ch2[A, B]):
    def ask(self, word: At[str, A]) -> None: ...


class Short(Ch3[A, B]):  # expect: role-mismatch
    def quiet(self, c: At[int, C]) -> None: ...


class Narrow(Ch2[A, B]):
    def make(self) -> None:
        Fine[A, C]()  # expect: role-mismatch


shared = Channel[str, A, B]()
Echo[B, A]()
Fine[A, A]()  # expect: role-mismatch
Fine[A, B, C]()  # expect: role-mismatch
Fine[A, int]()  # expect: role-mismatch
Fine[B, A]().ask("x" @ A())  # expect: role-mismatch
Short().quiet(1 @ C())


class Nest(Ch2[A, B]):
    class Inner: ...  # expect: unsupported


Nest[B, A]()
