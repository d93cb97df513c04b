"""Who pays for energy delivered beyond the bid, or short of it."""

import numpy as np

from pelagrid_market.components.storage import AggregatorDay, stored_mwh
from pelagrid_market.core.arrays import Bools, Floats, Grouping
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan

_NOTHING = 1e-5  # of the aggregator's size


def settle(
    wanted_mw: Floats, delivered_mw: Floats, sold_up_mw: Floats, sold_down_mw: Floats
) -> tuple[Floats, Floats]:
    """[island, path] twice: the power that the operator called, and the power not delivered.

    The operator wants its load's error, and calls all of it that the reserve sold covers, and beyond that as
    much as came. The aggregator is paid for the call and pays for any delivery below it, whatever the cause.
    A delivery above the call is its own wind error, and earns nothing.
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


def undetermined_prices(market: Market, day: AggregatorDay, plan: Plan) -> Bools:
    """[site, slot]: the energy price could shift and change neither the plan nor the payment.

    Prices shift together over a stretch of slots between two contacts with the storage's limits, and over
    sites that ship to each other. Nothing holds them where the stretch or the group nets no sale.
    """
    nothing, stored = _NOTHING * day.size_mw(market), stored_mwh(market, day, plan)
    free = (day.headroom_mw(market) <= nothing) & (np.abs(plan.bid.energy_mw) <= nothing)
    sold = np.cumsum(np.pad(plan.bid.energy_mw, ((0, 0), (1, 0))), axis=1)  # [site, boundary]
    for index, site in enumerate(day.sites):
        room = np.minimum(stored[index] - site.storage_mwh.min, site.storage_mwh.max - stored[index])
        contacts = np.flatnonzero(np.r_[True, room[:-1] <= nothing, True])
        for first in contacts:
            level = np.abs(sold[index, contacts] - sold[index, first]) <= nothing
            free[index, first : contacts[level].max()] = True
    group = np.arange(len(day.sites))
    for route, batteries in zip(day.timetable, plan.batteries, strict=True):
        if batteries.any():
            group[group == group[route.origin]] = group[route.destination]
    return np.asarray(free | (np.abs(np.bincount(group, sold[:, -1]))[group] <= nothing)[:, None])
