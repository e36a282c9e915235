"""Only the buyer knows whether it will pay, so the bank cannot know whether to wait."""

from pychoral import At, Channel, Role


class Buyer(Role): ...


class Bank(Role): ...


def pay(payment: Channel[int, Buyer, Bank], price: At[int, Buyer], budget: At[int, Buyer]) -> None:
    if price <= budget:  # expect: unmergeable
        print("bank moves", payment.com(price))
