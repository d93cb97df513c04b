"""What an owner is told of the islands, so that it can choose voyages."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.units import MW, PRICE
from pelagrid_market.operator.marginal_cost import marginal_cost
from pelagrid_market.shipping.valuation import Supply


@dataclass(frozen=True, eq=False)
class Demand:
    """What each island would otherwise have to generate, and what that would cost it."""

    load_mw: Annotated[Floats, MW]  # [island, slot]
    price: Annotated[Floats, PRICE]  # [island, slot]

    def supply(self, island: int) -> Supply:
        load_mw, price = self.load_mw[island], self.price[island, :, None]
        return Supply(
            load_mw,
            0 * load_mw,
            load_mw.max(keepdims=True),
            lambda wanted_mw, _: price * np.maximum(wanted_mw, 0),
        )


def demand_of(day: OperatorDay) -> Demand:
    """Sets that can stop save their no-load cost too, here as if they ran three quarters loaded."""
    grid, plants = day.grid, day.grid.plants
    islands, switches = (
        grid.by_island(grid.diesels),
        np.isin(np.arange(len(plants.rating_mw)), plants.switching),
    )
    idle, rating_mw, must_run_mw = (
        islands.total(plants.sets.total(each))[:, None]
        for each in (
            switches * plants.running_cost.idle,
            switches * plants.rating_mw,
            ~switches * plants.least_mw,
        )
    )
    price = marginal_cost(day, (day.load_mw + must_run_mw) / 2) + idle / np.where(
        rating_mw, 0.75 * rating_mw, np.inf
    )
    return Demand(np.maximum(day.load_mw - must_run_mw, 0), price)
