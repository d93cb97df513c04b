"""What one more MWh costs the operator on an island, by the merit order of its diesels and of shedding."""

from itertools import compress

import numpy as np

from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.trades import Transfers

_ONE_MORE = 1e-5  # of the operator's size, and more than a solver leaves in a load that should be zero
_FULL = 1e-4  # of its rating: a cable with less room is congested


def marginal_cost(day: OperatorDay, net_load_mw: Floats, transfers: Transfers | None = None) -> Floats:
    """[island, slot]: of fuel and carbon, or of shedding; zero while there is a surplus.

    It takes islands as one bus while a cable between them has room, and leaves out starts, ramps, reserve,
    the diesels' outages and the carbon cap.
    """
    grid, joining = day.grid, day.cable_mw > 0
    if transfers:
        net_load_mw = net_load_mw + grid.transferred_mw(transfers)
        joining = np.abs(transfers.sent_mw) < (1 - _FULL) * day.cable_mw
    cost, homes = np.zeros(net_load_mw.shape), grid.by_island(grid.diesels).group
    for cables in np.unique(joining, axis=1).T if grid.cables else [joining[:, 0]]:
        zones = grid.links.zones(cables)
        slots = np.resize((joining == cables[:, None]).all(axis=0), len(cost.T))
        for zone, load_mw in enumerate(zones.total(net_load_mw[:, slots]) + _ONE_MORE * day.size_mw):
            here = zones.group == zone
            cost[np.ix_(here, slots)] = _clearing_price(grid, here[homes], load_mw)
    return cost


def dearest_supply(grid: Grid) -> Floats:
    """[island]: the marginal cost of its zone's diesels at full output, or of shedding where it has none."""
    zones = grid.zones.group
    at_full = np.array([curve.slope(each.power_mw.max) for each, curve in grid.offers])
    homes = zones[grid.by_island(grid.diesels).group]
    return np.array(
        [max(at_full[homes == zone], default=grid.shed_cost.linear) for zone in zones], dtype=float
    )


def _clearing_price(grid: Grid, diesels: Bools, load_mw: Floats) -> Floats:
    """[slot]: the least price, zero or more, at which the supply curve reaches the load."""
    offers = [(curve, d.power_mw.min, d.power_mw.max) for d, curve in compress(grid.offers, diesels)]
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
