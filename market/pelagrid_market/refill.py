"""A store that starts the day below its target: when it is forced to buy, and when the target gives way."""

from dataclasses import replace

import numpy as np

from pelagrid_market.arrays import Bools, Floats
from pelagrid_market.components.storage import AggregatorDay, drawn_mw
from pelagrid_market.rules import Market
from pelagrid_market.units import LIMIT_TOLERANCE


def forced_to_refill(market: Market, day: AggregatorDay) -> Bools:
    """[site]: its own renewables cannot bring it to its target, so it would buy at any price."""
    own_mwh = market.slot_h * -drawn_mw(
        day.sites, -np.minimum(day.renewable_mw, day.headroom_mw(market))
    ).sum(axis=1)
    return np.asarray(_deficit_mwh(day) - own_mwh > LIMIT_TOLERANCE * day.size_mw(market))


def without_refill(market: Market, day: AggregatorDay) -> AggregatorDay:
    """No site has to end the day with more than it has."""
    return _lowered(day, _deficit_mwh(day) * (_deficit_mwh(day) > LIMIT_TOLERANCE * day.size_mw(market)))


def serving_load_first(market: Market, day: AggregatorDay, load_mw: dict[str, Floats]) -> AggregatorDay:
    """On islands without a diesel, whose load is given, a missed target gives way to what serves the load."""
    sailings, cut_mwh = day.sailings(market), np.zeros(len(day.sites))
    landing_mwh = market.battery_mwh * (sailings.arrivals.maximum(0) @ sailings.places)
    landing_mwh = landing_mwh.reshape(day.wind_mw.shape) + day.inbound_mwh
    for island, load in load_mw.items():
        here = np.array([site.connection.island == island for site in day.sites])
        if _deficit_mwh(day)[here].sum() <= LIMIT_TOLERANCE * day.size_mw(market):
            continue
        limits = [(site.storage_mwh.min, site.target_mwh, site.storage_mwh.max) for site in day.sites]
        floor, target, ceiling = np.array(limits)[here].T
        power_mw, level = day.headroom_mw(market)[here].sum(axis=0), day.start_mwh[here].sum()
        surplus_mw = np.clip(day.renewable_mw[here].sum(axis=0) - load, -power_mw, power_mw)
        surplus_mw = -drawn_mw(day.sites, -np.outer(here, surplus_mw))[here].max(axis=0)
        for gain_mwh in market.slot_h * surplus_mw + landing_mwh[here].sum(axis=0):
            level = np.clip(level + gain_mwh, floor.sum(), ceiling.sum())
        if level < target.sum():
            cut_mwh[here] = (target.sum() - level) * (target - floor) / (target - floor).sum()
    return _lowered(day, cut_mwh)


def _deficit_mwh(day: AggregatorDay) -> Floats:
    return np.asarray([site.target_mwh for site in day.sites] - day.start_mwh - day.inbound_mwh.sum(axis=1))


def _lowered(day: AggregatorDay, cut_mwh: Floats) -> AggregatorDay:
    sites = (
        replace(site, target_mwh=max(site.target_mwh - float(cut), site.storage_mwh.min))
        for site, cut in zip(day.sites, cut_mwh, strict=True)
    )
    return replace(day, sites=tuple(sites))
