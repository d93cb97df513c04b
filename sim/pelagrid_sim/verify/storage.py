"""The checker's own statement of how a site's storage works. Every array is [site, slot]."""

from dataclasses import replace
from operator import attrgetter

import numpy as np
from scipy.special import ndtri

from pelagrid_market.components.storage import AggregatorDay
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.rules import Market
from pelagrid_sim.verify.setting import column


def margin_mw(market: Market, error: float, forecast_mw: Floats) -> Floats:
    """The error that is exceeded with probability `risk`."""
    return -float(ndtri(market.risk)) * error * forecast_mw


def of_sites(day: AggregatorDay, name: str) -> Floats:
    return column([attrgetter(name)(site) for site in day.sites])


def output_mw(day: AggregatorDay) -> Floats:
    return day.wind_mw + day.solar_mw


def whole_margin_mw(market: Market, day: AggregatorDay) -> Floats:
    """For the errors of wind and sun, which are independent."""
    return margin_mw(market, 1.0, np.hypot(day.wind_error * day.wind_mw, day.solar_error * day.solar_mw))


def drawn(day: AggregatorDay, discharge: Floats) -> Floats:
    """What the store loses by a discharge, in MW or MWh."""
    into, out = of_sites(day, "efficiency.charge"), of_sites(day, "efficiency.discharge")
    return np.where(discharge > 0, discharge / out, discharge * into)


def yielded(day: AggregatorDay, loss: Floats) -> Floats:
    """The inverse of `drawn`."""
    into, out = of_sites(day, "efficiency.charge"), of_sites(day, "efficiency.discharge")
    return np.where(loss > 0, loss * out, loss / into)


def tie_broken(market: Market, day: AggregatorDay) -> AggregatorDay:
    """With the slight curvature by which the aggregator chooses where a quadratic cost is zero."""
    widest = max(-market.energy_price.min, market.energy_price.max, market.reserve_price.max) or 1.0
    slight = [5e-4 * widest / (site.storage_mw or size_mw(market, day)) for site in day.sites]
    sites = (
        replace(site, cycling_cost=site.cycling_cost or cost, reserve_cost=site.reserve_cost or cost)
        for site, cost in zip(day.sites, slight, strict=True)
    )
    return replace(day, sites=tuple(sites))


def size_mw(market: Market, day: AggregatorDay) -> float:
    """The most that a site can deliver."""
    ranges_mwh = column([site.storage_mwh.max - site.storage_mwh.min for site in day.sites])
    return float(
        max(
            output_mw(day).max(initial=0),
            np.minimum(power_mw(day), ranges_mwh / market.slot_h).max(initial=0),
        )
        or market.battery_mwh
    )


def power_mw(day: AggregatorDay) -> Floats:
    return column([site.storage_mw for site in day.sites])


def held_margin_mw(market: Market, day: AggregatorDay) -> Floats:
    return np.minimum(whole_margin_mw(market, day), power_mw(day))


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
    return np.asarray(
        day.start_mwh[:, None] + np.cumsum(swapped - market.slot_h * drawn(day, discharge_mw), axis=1)
    )


def charge_limits_mwh(market: Market, day: AggregatorDay, ends: bool) -> tuple[Floats, Floats]:
    """The site's range, and its target if the horizon `ends` today. One out of reach yields to full power."""
    lowest, highest = np.zeros((2, *day.wind_mw.shape))
    reach_mwh = market.slot_h * free_power_mw(market, day)
    fall_mwh, rise_mwh = drawn(day, reach_mwh), -drawn(day, -reach_mwh)
    for index, site in enumerate(day.sites):
        emptiest = fullest = float(day.start_mwh[index])
        for slot in range(market.slots):
            emptiest += day.inbound_mwh[index, slot] - fall_mwh[index, slot]
            fullest += day.inbound_mwh[index, slot] + rise_mwh[index, slot]
            wanted = max(
                site.storage_mwh.min, site.target_mwh if ends and slot == market.slots - 1 else -np.inf
            )
            lowest[index, slot], highest[index, slot] = (
                min(wanted, fullest),
                max(site.storage_mwh.max, emptiest),
            )
            emptiest, fullest = max(emptiest, lowest[index, slot]), min(fullest, highest[index, slot])
    return lowest, highest
