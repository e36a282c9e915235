"""A retry sends the payment again, where the declaration allows one."""

from typing import Annotated

from pychoral import At, Ch2, Channel, Role, Usage


class Buyer(Role): ...


class Bank(Role): ...


class Checkout(Ch2[Buyer, Bank]):
    def __init__(self) -> None:
        self.payment: Annotated[Channel[int, Buyer, Bank], Usage(Buyer="!")] = Channel[int, Buyer, Bank]()

    def pay(self, price: At[int, Buyer]) -> None:
        self.payment.com(price)
        self._retry(price)

    def _retry(self, price: At[int, Buyer]) -> None:
        self.payment.com(price)  # expect: usage-violation
