"""Every site pays, or none does. The usage is about one site's line, so it holds for any number of sites."""

from enum import Enum
from typing import Annotated

from pychoral import At, Ch2, Each, Group, Role, SymChannel, Usage


class Coordinator(Role): ...


class Site(Group, size=3): ...


class Decision(Enum):
    COMMIT = 1
    ABORT = 2


class Account:
    def __init__(self, index: int) -> None:
        self.balance = 100 + index

    def can_pay(self, amount: int) -> bool:
        return amount <= self.balance

    def pay(self, amount: int) -> int:
        self.balance -= amount
        return self.balance


# An amount, a vote, the decision, and after a commit the new balance.
Line = Annotated[
    SymChannel[object, Coordinator, Site], Usage(Coordinator="!.?.!.(0 & ?)", Site="?.!.?.(0 & !)")
]


class Commit(Ch2[Coordinator, Site]):
    def __init__(self) -> None:
        self.line: Line = SymChannel[object, Coordinator, Site]()
        self.accounts: Each[Account, Site] = Site.each(Account, Site.index())

    def charge(self, amount: At[int, Coordinator]) -> None:
        asked = self.line.broadcast(amount)
        # A site that is silent or dead votes no.
        votes = self.line.gather(Site.each(Account.can_pay, self.accounts, asked), timeout=30, default=False)
        if all(votes):
            self.line.select(Decision.COMMIT @ Coordinator())
            balances = self.line.gather(Site.each(Account.pay, self.accounts, asked))
            print(f"{amount} committed, {sum(balances)} left")
        else:
            self.line.select(Decision.ABORT @ Coordinator())
            print(f"{amount} refused by {votes.count(False)} of {Site.size()}")


if __name__ == "__main__":
    commit = Commit()
    commit.charge(60 @ Coordinator())
    commit.charge(42 @ Coordinator())
