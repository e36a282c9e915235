from typing import Annotated

from pychoral import *


class A(Role): ...
class B(Role): ...


Reply = Annotated[Channel[str, B, A], Usage(B="!")]


class Ask(Ch2[A, B]):
    """One question, and one answer."""

    def __init__(self) -> None:
        self.question: Annotated[Channel[str, A, B], Usage(A="!", B="?")] = Channel[str, A, B]()
        self.reply: Reply = Channel[str, B, A]()
        self.gate = SharedLock[A, B]()  # pychoral: usage=lock

    def ask(self, word: At[str, A], suffix: At[str, B]) -> At[str, A]:
        """Both roles keep this."""
        # Only B holds the gate.
        with self.gate @ B():
            heard = self.question.com(word)
        return self.reply.com(heard + suffix)


def once(
    line: Channel[int, A, B],  # pychoral: usage=any
    number: At[int, A],
) -> None:
    print(line.com(number))


print(Ask().ask("who" @ A(), "?" @ B()))
print(Ask[B, A]().ask("me" @ B(), "!" @ A()))
once(Channel[int, A, B](), 1 @ A())
