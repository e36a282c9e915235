"""A buyer asks a shop for a price, and pays through a bank if it is low enough."""

from dataclasses import dataclass
from enum import Enum
from typing import Annotated

from pychoral import At, Ch3, Channel, Role, SymChannel, Usage


class Buyer(Role): ...


class Shop(Role): ...


class Bank(Role): ...


class Decision(Enum):
    BUY = 1
    LEAVE = 2


@dataclass
class Order:
    item: str
    quantity: int


PRICES = {"kettle": 25, "piano": 4000}

# An order, its price, and the buyer's decision.
Counter = Annotated[SymChannel[object, Buyer, Shop], Usage(Buyer="!.?.!", Shop="?.!.?")]
# The decision, then at most one payment: nobody is charged twice.
Payment = Annotated[Channel[object, Buyer, Bank], Usage(Buyer="!.(0 & !)")]
Receipt = Annotated[Channel[int, Bank, Shop], Usage(Bank="0 & !")]


class Checkout(Ch3[Buyer, Shop, Bank]):
    def __init__(self) -> None:
        self.counter: Counter = SymChannel[object, Buyer, Shop]()
        self.payment: Payment = Channel[object, Buyer, Bank]()
        self.receipt: Receipt = Channel[int, Bank, Shop]()

    def buy(self, order: At[Order, Buyer], budget: At[int, Buyer]) -> None:
        wanted = self.counter.com(order)
        price = self.counter.com(PRICES[wanted.item] * wanted.quantity)
        if price <= budget:
            self.counter.select(Decision.BUY @ Buyer())
            self.payment.select(Decision.BUY @ Buyer())
            amount = self.payment.com(price)
            print(f"bank moves {amount}")
            paid = self.receipt.com(amount)
            print(f"shop ships {wanted.quantity} x {wanted.item} for {paid}")
        else:
            self.counter.select(Decision.LEAVE @ Buyer())
            self.payment.select(Decision.LEAVE @ Buyer())
            print(f"buyer will not pay {price}")


if __name__ == "__main__":
    checkout = Checkout()
    checkout.buy(Order("kettle", 2) @ Buyer(), 100 @ Buyer())
    checkout.buy(Order("piano", 1) @ Buyer(), 100 @ Buyer())
