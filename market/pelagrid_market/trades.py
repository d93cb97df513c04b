"""The values that a market day produces. Delivery to the grid is positive throughout."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.rules import Market


@dataclass(frozen=True, eq=False)
class Prices:
    energy: Floats  # [site, slot], $/MWh
    reserve_up: Floats  # [site, slot], $/MW per hour
    reserve_down: Floats  # [site, slot], $/MW per hour

    def stacked(self) -> Floats:
        """[3 × site × slot], in the order of the fields."""
        return np.concatenate([self.energy, self.reserve_up, self.reserve_down], axis=None)


def allowed_prices(market: Market, stacked: ArrayLike) -> Prices:
    """The nearest prices within the market's limits, from numbers in the order of `Prices.stacked`."""
    energy, up, down = np.reshape(stacked, (3, -1, market.slots))
    reserve = market.reserve_price
    return Prices(
        np.clip(energy, market.energy_price.min, market.energy_price.max),
        np.clip(up, reserve.min, reserve.max),
        np.clip(down, reserve.min, reserve.max),
    )


@dataclass(frozen=True, eq=False)
class Bid:
    """What the aggregator sells: the only part of its plan that the operator needs."""

    energy_mw: Floats  # [site, slot], wind plus discharge
    reserve_up_mw: Floats  # [site, slot]
    reserve_down_mw: Floats  # [site, slot]

    def stacked(self) -> Floats:
        """[3 × site × slot], in the order of the fields."""
        return np.concatenate([self.energy_mw, self.reserve_up_mw, self.reserve_down_mw], axis=None)

    def payment(self, prices: Prices, slot_h: float) -> float:
        """Dollars from the operator to the aggregator."""
        return slot_h * float(np.sum(prices.stacked() * self.stacked()))


@dataclass(frozen=True, eq=False)
class Plan:
    """All the aggregator's decisions. Its stored energy follows from them."""

    bid: Bid
    batteries: Ints  # [route, slot of departure]


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The operator's own schedule, given a bid."""

    diesel_mw: Floats  # [diesel, slot]
    diesel_mvar: Floats  # [diesel, slot]; zero on an island without a network
    reserve_up_mw: Floats  # [diesel, slot]
    reserve_down_mw: Floats  # [diesel, slot]
    shed_mw: Floats  # [bus, slot]; buses run island by island, and an island without a network has one
    dump_mw: Floats  # [bus, slot]
    voltage_pu: Floats  # [bus, slot]
    flow_mw: Floats  # [line, slot], from `from_bus` to `to_bus`; lines run island by island
    emission_t: Floats  # [diesel, slot]
    fuel_cost: float  # $
    carbon_cost: float  # $
    shed_cost: float  # $
    reserve_cost: float  # $

    @property
    def cost(self) -> float:
        """The operator's cost before it pays the aggregator, in dollars."""
        return self.fuel_cost + self.carbon_cost + self.shed_cost + self.reserve_cost
