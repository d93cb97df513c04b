"""One owner's day as the operator settles it."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_transport.messages.trading import ContractTerms


@dataclass(frozen=True, eq=False)
class Sale:
    """Arrays are [site, slot], without the look-ahead."""

    market: Market
    prices: Prices
    bid: Bid
    dumped_mw: Floats | float = 0.0
    award: AggregatorDay | None = None  # of an auction: the offer, cut to what was taken
    fees: float = 0.0  # for the batteries that the auction ships
    contract: ContractTerms | None = None

    def daily(self, rates: Floats | float) -> float:
        return self.market.slot_h * float(np.sum(rates))


def dumping_shares(islands: Grouping, renewable_mw: Floats) -> Floats:
    """[site, slot]: an island's sites share its dumping in proportion to their renewables."""
    whole_mw = islands.total(renewable_mw)[islands.group]
    return np.divide(renewable_mw, whole_mw, out=np.zeros(whole_mw.shape), where=whole_mw > 0)
