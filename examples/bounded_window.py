"""A sender keeps two blocks in flight, and never a third: each waits for an earlier one's receipt."""

from enum import Enum
from typing import Annotated

from pychoral import At, Ch2, Channel, Role, SymChannel, Usage


class Sender(Role): ...


class Receiver(Role): ...


class Next(Enum):
    BLOCK = 1
    END = 2


# Two slots, each of which sends a block and awaits its receipt, again and again.
Link = Annotated[SymChannel[object, Sender, Receiver], Usage(Sender="client^2", Receiver="semaphore(2)")]


class Transfer(Ch2[Sender, Receiver]):
    def __init__(self) -> None:
        self.control = Channel[Next, Sender, Receiver]()
        self.link: Link = SymChannel[object, Sender, Receiver]()

    def send(self, blocks: At[list[str], Sender]) -> At[str, Receiver]:
        text: At[str, Receiver] = ""
        earlier = self.link.com(blocks[0])
        for block in blocks[1:]:
            self.control.select(Next.BLOCK @ Sender())
            later = self.link.com(block)
            text += earlier
            print(self.link.com(len(text)), "characters confirmed")
            earlier = later
        self.control.select(Next.END @ Sender())
        text += earlier
        print(self.link.com(len(text)), "characters confirmed")
        return text


if __name__ == "__main__":
    print(Transfer().send(["two ", "blocks ", "in ", "flight"] @ Sender()))
