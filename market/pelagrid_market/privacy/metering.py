"""What can be added to an estimate of the aggregator from the swaps, the meters, and common sense."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import MW, MWH, Range
from pelagrid_market.errors import SolverError
from pelagrid_market.owner.response import Responder
from pelagrid_market.privacy.evidence import SIGNAL_MW, TrialAnswer

_SMOOTHING_H = (0.6, 1.0, 2.0)


@dataclass(frozen=True, eq=False)
class Readings:
    """Each is [site, slot], for the day without its look-ahead."""

    metered_mw: Annotated[Floats, MW]  # what the site really delivered
    called_mw: Annotated[Floats, MW]  # the part of that which answered the operator's calls
    landed_mwh: Annotated[Floats, MWH]  # in booked batteries, less those that left


def refinements(
    market: Market, day: AggregatorDay, binding: TrialAnswer, read: Readings
) -> Iterator[AggregatorDay]:
    """Other estimates, given one whose forecast is the best so far."""
    today, bid = np.s_[:, : market.day_slots], binding.bid
    yield from _corrected(market, day, binding)
    # What the storage could not absorb of the renewables' error passes through the meter.
    passed_mw = np.zeros_like(day.wind_mw)
    passed_mw[today] = read.metered_mw - read.called_mw - bid.energy_mw[today]
    yield replace(day, wind_mw=np.maximum(day.wind_mw + passed_mw, -day.solar_mw))
    for hours in _SMOOTHING_H:  # weather is smoother than a twin's noise
        wind_mw, solar_mw = (
            gaussian_filter1d(each, hours / market.slot_h, mode="nearest") * (each > 0)
            for each in (day.wind_mw, day.solar_mw)
        )
        yield replace(day, wind_mw=wind_mw, solar_mw=solar_mw)
    planned_mw = bid.energy_mw - day.renewable_mw
    held_mw = np.maximum(planned_mw + bid.reserve_up_mw, bid.reserve_down_mw - planned_mw)
    power_mw = (held_mw + day.wind_margin_mw(market)).max(axis=1)
    for discharge_mw in (planned_mw[today], read.metered_mw - day.renewable_mw[today]):
        gained_mwh = read.landed_mwh - day.stores(market).drawn_mwh(discharge_mw)
        used_mwh = np.ptp(np.cumsum(np.pad(gained_mwh, ((0, 0), (1, 0))), axis=1), axis=1)
        used_mw = np.maximum(power_mw, np.abs(discharge_mw).max(axis=1))
        sites = (
            replace(site, storage_mw=float(power), storage_mwh=Range(0.0, float(room)))
            for site, power, room in zip(day.sites, used_mw, used_mwh, strict=True)
        )
        yield replace(day, sites=tuple(sites))


def _corrected(market: Market, day: AggregatorDay, binding: TrialAnswer) -> Iterator[AggregatorDay]:
    """A twin's fit says roughly how the storage was used, and the rest of a true bid is the forecast."""
    bid, prices = binding.bid, binding.prices
    with suppress(SolverError):
        missed_mw = bid.energy_mw - Responder(market, day).quote(prices).bid.energy_mw
        yield replace(day, wind_mw=np.maximum(day.wind_mw + missed_mw, -day.solar_mw))
    sold_mw = np.stack([bid.reserve_up_mw, bid.reserve_down_mw], axis=1)
    held_mw = np.maximum(sold_mw + day.wind_margin_mw(market)[:, None], SIGNAL_MW)
    costs = np.stack([prices.reserve_up, prices.reserve_down], axis=1) / (2 * held_mw)  # r = 2C(a + w)
    sites = (
        replace(site, reserve_cost=float(np.median(cost[sold]))) if sold.any() else site
        for site, cost, sold in zip(day.sites, costs, sold_mw > SIGNAL_MW, strict=True)
    )
    yield replace(day, sites=tuple(sites))
