"""Who pays for energy delivered beyond the bid, or short of it."""

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats, Grouping
from pelagrid_market.core.trades import Bid
from pelagrid_market.core.units import LIMIT_TOLERANCE


def settle(
    wanted_mw: Floats, delivered_mw: Floats, sold_up_mw: Floats, sold_down_mw: Floats
) -> tuple[Floats, Floats]:
    """[island, path] twice: the power that the operator called, and the power not delivered.

    The operator wants its load's error, and calls all of it that the reserve sold covers, and beyond that as
    much as came. An owner is paid for the call and pays for any delivery below it, whatever the cause.
    A delivery above the call is its own renewables' error, and earns nothing.
    """
    owed = np.clip(wanted_mw, -np.maximum(sold_down_mw, 0), np.maximum(sold_up_mw, 0))
    called = np.clip(delivered_mw, np.minimum(owed, wanted_mw), np.maximum(owed, wanted_mw))
    return called, np.maximum(called - delivered_mw, 0)


def site_shares(held_mw: Floats, islands: Grouping, least_mw: float) -> Floats:
    """[site, slot]: each site's part in its island's settlement, by the reserve that it holds.

    The sites of an island that holds none have equal parts.
    """
    weights = np.where(islands.total(held_mw)[islands.group] > least_mw, held_mw, 1.0)
    shares: Floats = weights / islands.total(weights)[islands.group]
    return shares


class Settlement:
    """One owner's balancing energy: by site and slot on the realised day, and in money on every path."""

    def __init__(
        self,
        slot_h: float,
        islands: Grouping,
        bid: Bid,
        price: Floats,
        shares: Floats,
        emergency_price: Floats,
    ) -> None:
        """`price` and `shares` are [site, slot].

        `emergency_price` [island] is the least for help beyond reserve.
        """
        self._slot_h, self._islands, self._price, self._shares = slot_h, islands, price, shares
        self._sold_mw = islands.total(bid.reserve_up_mw), islands.total(bid.reserve_down_mw)
        self._emergency_price = emergency_price[:, None]
        self.called_mw, self.undelivered_mw, self.price = np.zeros((3, *price.shape))
        self.paid: Floats = np.zeros(1)  # [path]

    def book(self, slot: int, wanted_mw: Floats, delivered_mw: Floats, beyond_reserve: Bools | None) -> None:
        """All are [island, path]."""
        islands, shares, price = self._islands, self._shares[:, slot], self._price[:, slot, None]
        called_mw, undelivered_mw = settle(
            wanted_mw, delivered_mw, *(each[:, slot, None] for each in self._sold_mw)
        )
        net_mw = called_mw - undelivered_mw
        if beyond_reserve is not None:
            helped = beyond_reserve & (net_mw > LIMIT_TOLERANCE * np.abs(wanted_mw))
            price = np.maximum(price, np.where(helped, self._emergency_price, -np.inf)[islands.group])
        self.paid = self.paid + self._slot_h * np.sum(islands.total(shares[:, None] * price) * net_mw, axis=0)
        self.price[:, slot] = price[:, 0]
        self.called_mw[:, slot] = shares * called_mw[islands.group, 0]
        self.undelivered_mw[:, slot] = shares * undelivered_mw[islands.group, 0]
