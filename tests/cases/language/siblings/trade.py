from dataclasses import dataclass

from parts import *

import pychoral as pc


@dataclass
class Offer:
    price: int


class Haggle(pc.Ch2[Buyer, Seller]):
    def __init__(self):
        self.talk = pc.SymChannel[object, Buyer, Seller]()

    def bid(self, offer: pc.At[Offer, Buyer]) -> pc.At[bool, Buyer]:
        return self.talk.com(self.talk.com(offer) == Offer(3))


def greet(word: pc.At[str, Seller]) -> None:
    print(word)
