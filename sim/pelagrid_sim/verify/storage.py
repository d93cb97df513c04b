"""The checker's own statement of how a site's storage works. Every array is [site, slot]."""

import numpy as np
from scipy.special import ndtri

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.components.storage import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_sim.verify.setting import column


def margin_mw(market: Market, error: float, forecast_mw: Floats) -> Floats:
    """The error that is exceeded with probability `risk`."""
    return -float(ndtri(market.risk)) * error * forecast_mw


def size_mw(market: Market, day: AggregatorDay) -> float:
    """The most that a site can deliver."""
    ranges_mwh = column([site.storage_mwh.max - site.storage_mwh.min for site in day.sites])
    return float(
        max(day.wind_mw.max(), np.minimum(power_mw(day), ranges_mwh / market.slot_h).max())
        or market.battery_mwh
    )


def power_mw(day: AggregatorDay) -> Floats:
    return column([site.storage_mw for site in day.sites])


def held_margin_mw(market: Market, day: AggregatorDay) -> Floats:
    return np.minimum(margin_mw(market, day.wind_error, day.wind_mw), power_mw(day))


def free_power_mw(market: Market, day: AggregatorDay) -> Floats:
    return power_mw(day) - held_margin_mw(market, day)


def cycling_cost(day: AggregatorDay, discharge_mw: Floats) -> Floats:
    """For each hour, with the wear of what is delivered."""
    cycling, wear = (column([getattr(s, name) for s in day.sites]) for name in ("cycling_cost", "wear_cost"))
    return cycling * discharge_mw**2 + wear * np.maximum(discharge_mw, 0)


def batteries_gained(day: AggregatorDay, batteries: Ints) -> Floats:
    """Today's arrivals less departures, in each slot."""
    gained, slots = np.zeros(day.wind_mw.shape), day.wind_mw.shape[1]
    for route, sent in zip(day.timetable, batteries, strict=True):
        gained[route.origin] -= sent
        gained[route.destination, route.crossing_slots :] += sent[: max(slots - route.crossing_slots, 0)]
    return gained


def charge_mwh(market: Market, day: AggregatorDay, discharge_mw: Floats, batteries: Ints) -> Floats:
    """At the end of each slot."""
    swapped = day.inbound_mwh + market.battery_mwh * batteries_gained(day, batteries)
    return np.asarray(day.start_mwh[:, None] + np.cumsum(swapped - market.slot_h * discharge_mw, axis=1))


def charge_limits_mwh(market: Market, day: AggregatorDay) -> tuple[Floats, Floats]:
    """The site's range, ending at its target. A limit that full power cannot reach yields to full power."""
    lowest, highest = np.zeros((2, *day.wind_mw.shape))
    reach_mwh = market.slot_h * free_power_mw(market, day)
    for index, site in enumerate(day.sites):
        emptiest = fullest = float(day.start_mwh[index])
        for slot in range(market.slots):
            emptiest += day.inbound_mwh[index, slot] - reach_mwh[index, slot]
            fullest += day.inbound_mwh[index, slot] + reach_mwh[index, slot]
            wanted = max(site.storage_mwh.min, site.target_mwh if slot == market.slots - 1 else -np.inf)
            lowest[index, slot], highest[index, slot] = (
                min(wanted, fullest),
                max(site.storage_mwh.max, emptiest),
            )
            emptiest, fullest = max(emptiest, lowest[index, slot]), min(fullest, highest[index, slot])
    return lowest, highest
