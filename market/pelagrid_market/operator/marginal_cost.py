"""What one more MWh costs the operator on an island, by the merit order of its diesels and of shedding."""

import numpy as np

from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.core.arrays import Floats

_ONE_MORE = 1e-5  # of the operator's size, and more than a solver leaves in a load that should be zero


def marginal_cost(day: OperatorDay, net_load_mw: Floats) -> Floats:
    """[island, slot]: of fuel and carbon, or of shedding; zero while there is a surplus.

    It takes each island as one bus, and leaves out starts, ramps, reserve and the carbon cap.
    """
    grid, wanted_mw = day.grid, net_load_mw + _ONE_MORE * day.size_mw
    return np.array(
        [
            _clearing_price(grid, island.name, load_mw)
            for island, load_mw in zip(grid.islands, wanted_mw, strict=True)
        ]
    )


def dearest_supply(grid: Grid) -> Floats:
    """[island]: the marginal cost of its diesels at full output, or of shedding where it has none."""
    at_full = [(each.island, curve.slope(each.power_mw.max)) for each, curve in grid.offers]
    return np.array(
        [
            max((cost for name, cost in at_full if name == island.name), default=grid.shed_cost.linear)
            for island in grid.islands
        ],
        dtype=float,
    )


def _clearing_price(grid: Grid, island: str, load_mw: Floats) -> Floats:
    """[slot]: the least price, zero or more, at which the supply curve reaches the load."""
    offers = [(curve, d.power_mw.min, d.power_mw.max) for d, curve in grid.offers if d.island == island]
    offers.append((grid.shed_cost, 0.0, max(float(load_mw.max()), 0.0)))
    corners = np.unique([0.0, *(max(curve.slope(mw), 0.0) for curve, *ends in offers for mw in ends)])
    price, after = np.repeat(corners, 2), np.tile([False, True], len(corners))  # each side of a step
    supply_mw = np.zeros(len(price))
    for curve, least, most in offers:
        all_or_none = np.where((price > curve.linear) | ((price == curve.linear) & after), np.inf, 0.0)
        wanted = (price - curve.linear) / (2 * curve.quadratic) if curve.quadratic else all_or_none
        supply_mw += np.clip(wanted, least, most)
    # Of the corners with one supply the cheapest counts, which a search from the left finds.
    above = np.searchsorted(supply_mw, load_mw).clip(1, len(price) - 1)
    step_mw = np.maximum(supply_mw[above] - supply_mw[above - 1], np.finfo(float).tiny)
    along = np.clip(load_mw - supply_mw[above - 1], 0, step_mw) / step_mw
    return np.asarray(price[above - 1] + along * (price[above] - price[above - 1]))
