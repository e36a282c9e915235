"""Uses a choreography from another file."""

from __future__ import annotations

import settings
import trade
from parts import Buyer, Seller
from trade import Haggle as Deal
from trade import Offer, greet

for _ in range(settings.ROUNDS):
    print(Deal().bid(Offer(3) @ Buyer()))
print(trade.Haggle[Seller, Buyer]().bid(Offer(4) @ Seller()))
greet("hello" @ Seller())
