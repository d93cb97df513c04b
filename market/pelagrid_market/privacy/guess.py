"""What the operator would assume of the aggregator before it has seen any bid."""

import numpy as np

from pelagrid_market.grid import OperatorDay
from pelagrid_market.portfolio import AggregatorDay, Sailings, Site
from pelagrid_market.rules import Market
from pelagrid_market.units import Range

_STORAGE_HOURS = 4.0


def uninformed_guess(market: Market, day: OperatorDay, timetable: tuple[Sailings, ...]) -> AggregatorDay:
    """Equal sites that are sized to the operator's own load, with costs that suit the price limits.

    Together their storage could carry the peak load for four hours, and their steady wind meets half of the
    mean load. Each marginal cost crosses the width of its price range over a storage's range of power.
    """
    count, load_mw = len(day.connections), day.load_mw.sum(axis=0)
    power_mw = float(load_mw.max()) / count or 1.0
    energy, reserve = (
        limits.max - limits.min or abs(limits.max) or 1.0
        for limits in (market.energy_price, market.reserve_price)
    )
    full_mwh = _STORAGE_HOURS * power_mw
    sites = tuple(
        Site(each, power_mw, Range(0, full_mwh), full_mwh / 2, energy / power_mw / 4, reserve / power_mw / 2)
        for each in day.connections
    )
    wind_mw = np.full((count, market.slots), load_mw.mean() / count / 2)
    start_mwh = np.full(count, full_mwh / 2)
    return AggregatorDay(sites, wind_mw, day.grid.load_error, start_mwh, np.zeros_like(wind_mw), timetable)
