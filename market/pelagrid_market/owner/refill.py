"""A store's target: when it forces the store to buy, and when it gives way."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate

import numpy as np

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import of_sites
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan
from pelagrid_market.core.units import LIMIT_TOLERANCE
from pelagrid_market.owner.plans import stored_mwh


def forced_to_refill(market: Market, day: AggregatorDay) -> Bools:
    """[site]: its own renewables cannot bring it to its target, so it would buy at any price."""
    own_mw = np.minimum(day.renewable_mw, day.headroom_mw(market))
    return np.asarray(_deficit_mwh(market, day, own_mw) > LIMIT_TOLERANCE * day.size_mw(market))


def without_refill(market: Market, day: AggregatorDay) -> AggregatorDay:
    """No site has to end the day with more than it has."""
    deficit_mwh = _deficit_mwh(market, day)
    return _lowered(day, deficit_mwh * (deficit_mwh > LIMIT_TOLERANCE * day.size_mw(market)))


def serving_load_first(
    market: Market, day: AggregatorDay, load_mw: Mapping[str, Floats], shortfall_mw: Mapping[str, Floats]
) -> AggregatorDay:
    """Targets give way to what is left once the load has been served.

    `load_mw` is that of each island without a diesel, and `shortfall_mw` the load less the diesels' rating on
    the others. A stated target gives way only on the former, and only after a start below it.
    """
    cut_mwh, target = np.zeros(len(day.sites)), of_sites(day.sites, "target_mwh")
    rounding, floor = LIMIT_TOLERANCE * day.size_mw(market), of_sites(day.sites, "storage_mwh.min")
    for island, wanted_mw in {**shortfall_mw, **load_mw}.items():
        here = _on(day, island)
        missed = island in load_mw and _deficit_mwh(market, day)[here].sum() > rounding
        spare = (here & (missed | (of_sites(day.sites, "firm_target") == 0))) * (target - floor)
        if spare.any():
            lacking = target[here].sum() - _fullest_mwh(market, day, here, wanted_mw)[-1]
            cut_mwh += (lacking > rounding) * lacking * spare / spare.sum()
    return _lowered(day, cut_mwh)


def short_of_reserve(
    market: Market, day: AggregatorDay, wanted_mw: Mapping[str, Floats], reserve_mw: Mapping[str, Floats]
) -> tuple[str, ...]:
    """The islands whose storage cannot hold `reserve_mw` in every slot, while it supplies `wanted_mw`."""

    def is_short(island: str) -> bool:
        here = _on(day, island)
        most_mw = day.headroom_mw(market)[here].sum(axis=0)
        if market.reserve_h and here.any():
            usable_mwh = _fullest_mwh(market, day, here, wanted_mw.get(island, np.zeros(1)))
            usable_mwh -= of_sites(day.sites, "storage_mwh.min")[here].sum()
            sustained_mw = (
                usable_mwh
                * day.stores(market).discharge_for(np.full((len(here), 1), market.slot_h))[here].min()
            )
            own_mw = day.wind_margin_mw(market)[here].sum(axis=0)
            most_mw = np.minimum(most_mw, sustained_mw / market.reserve_h - own_mw)
        needed_mw = reserve_mw[island] + day.passed_margin_mw(market)[here].sum(axis=0)
        return bool((needed_mw > most_mw + LIMIT_TOLERANCE * day.size_mw(market)).any())

    return tuple(filter(is_short, reserve_mw))


def kept_by_shedding(market: Market, day: AggregatorDay, plan: Plan, shed_mw: Floats) -> Bools:
    """[site]: it ends on a stated target, with charge and power that could have served `shed_mw`.

    That is [site, slot], of each site's island on the day itself.
    """
    rounding, stored = 10 * LIMIT_TOLERANCE * day.size_mw(market), stored_mwh(market, day, plan)
    lowest_after = np.minimum.accumulate(stored[:, ::-1], axis=1)[:, ::-1]
    could = (lowest_after > of_sites(day.sites, "storage_mwh.min")[:, None] + rounding) & (
        plan.bid.energy_mw - day.renewable_mw < day.headroom_mw(market) - rounding
    )
    on_target = stored[:, -1] < of_sites(day.sites, "target_mwh") + rounding
    shedding = (could[:, : shed_mw.shape[1]] & (shed_mw > rounding)).any(axis=1)
    return np.asarray(shedding & on_target & (of_sites(day.sites, "firm_target") > 0))


def _on(day: AggregatorDay, island: str) -> Bools:
    return np.array([site.connection.island == island for site in day.sites], dtype=bool)


def _fullest_mwh(market: Market, day: AggregatorDay, here: Bools, wanted_mw: Floats) -> Floats:
    """[slot]: the most that some sites can hold together, if they supply `wanted_mw` whenever they can."""
    sailings = day.sailings(market)
    landing_mwh = market.battery_mwh * (sailings.arrivals.maximum(0) @ sailings.places)
    landing_mwh = (landing_mwh.reshape(day.wind_mw.shape) + day.inbound_mwh)[here].sum(axis=0)
    floor, ceiling = (of_sites(day.sites, f"storage_mwh.{end}")[here].sum() for end in ("min", "max"))
    power_mw = day.headroom_mw(market)[here].sum(axis=0)
    surplus_mw = np.clip(day.renewable_mw[here].sum(axis=0) - wanted_mw, -power_mw, power_mw)
    stores, share = day.stores(market), here[:, None] / here.sum()
    levels = accumulate(
        -stores.drawn_mwh(-np.outer(here, surplus_mw))[here].max(axis=0) + landing_mwh,
        lambda level, gain: min(max(stores.carried(level * share).sum() + gain, floor), ceiling),
        initial=day.start_mwh[here].sum(),
    )
    return np.array(list(levels)[1:])


def _deficit_mwh(market: Market, day: AggregatorDay, charging_mw: Floats | float = 0.0) -> Floats:
    """[site]: by which it would miss its target."""
    path = day.stores(market).path(day.start_mwh, day.inbound_mwh, 0 * day.wind_mw - charging_mw)
    return of_sites(day.sites, "target_mwh") - path[:, -1]


def _lowered(day: AggregatorDay, cut_mwh: Floats) -> AggregatorDay:
    sites = (
        replace(site, target_mwh=max(site.target_mwh - float(cut), site.storage_mwh.min))
        for site, cut in zip(day.sites, cut_mwh, strict=True)
    )
    return replace(day, sites=tuple(sites))
