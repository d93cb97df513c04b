"""Some days of a scenario, as the planner takes them, and the weeks that best stand for all its days."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.declaration import Series
from pelagrid_market.core.rules import port_site
from pelagrid_market.sizing.archipelago import Archipelago
from pelagrid_sim.inputs.scenario import Resolved

WEEK = 7
_PASSES = 3


def archipelago(resolved: Resolved, days: Sequence[int]) -> Archipelago:
    """The days follow one another. Its series are the forecasts."""
    operator, owners, fleet = resolved.operator, resolved.aggregator, resolved.fleet
    assert operator and owners and fleet
    market = resolved.public.market.looking_ahead((len(days) - 1) * resolved.public.market.slots)

    def rows(*series: Series | None) -> Floats:
        by_day = [[each.on(day) if each else np.zeros(market.day_slots) for day in days] for each in series]
        return np.array(by_day, dtype=float).reshape(len(series), market.slots)

    connections, timetable = tuple(site.connection for site in owners.sites), []
    for route in fleet.routes:
        departures, wind = rows(route.vessels, route.wind_speed_m_per_s or route.actual_wind_speed_m_per_s)
        places = (
            route.batteries_per_vessel * np.rint(departures) * (wind <= (route.wind_limit_m_per_s or np.inf))
        )
        origin, destination = (port_site(end, connections) for end in (route.origin, route.destination))
        crossing = market.whole_slots(route.crossing_h)
        timetable.append(
            Sailings(route.name, origin, destination, crossing, places.astype(np.int64), route.fee)
        )
    sunny = tuple(each.island for each, solar in zip(connections, owners.solar_mw, strict=True) if solar)
    day = OperatorDay(operator.grid, rows(*operator.load_mw), connections, solar_islands=sunny)
    wind_mw = rows(*owners.wind_mw)
    sites = AggregatorDay(
        *(owners.sites, wind_mw, owners.wind_error, 0 * wind_mw[:, 0], 0 * wind_mw, tuple(timetable)),
        *(rows(*owners.solar_mw), owners.solar_error),
    )
    at_sea = rows(fleet.wind_speed_m_per_s or fleet.actual_wind_speed_m_per_s)[0]
    return Archipelago(market, day, sites, fleet.vessels, fleet.ports, fleet.legs, at_sea)


def typical_weeks(whole: Archipelago, count: int, with_peak: bool = False) -> list[range]:
    """One from each of `count` parts of the days, so that together they have the means and spreads of all.

    `with_peak` includes the week of the highest load, which decides the size of the diesels.
    """
    days = len(whole.market.days)
    if days <= WEEK * count:
        return [range(days)]
    load_mw, owners = whole.operator.load_mw.sum(axis=0), whole.owners
    rough = whole.wind_m_per_s > min((v.wind_limit_m_per_s or np.inf for v in whole.vessels), default=np.inf)
    series = [load_mw, owners.solar_mw.sum(axis=0), owners.wind_mw.sum(axis=0)]
    daily = np.array([each.reshape(days, -1).mean(axis=1) / (each.mean() or 1) for each in series])
    daily = np.r_[daily, np.abs(daily - 1), [rough.reshape(days, -1).mean(axis=1)]]
    weekly = np.lib.stride_tricks.sliding_window_view(daily, WEEK, axis=1).mean(axis=2).T - daily.mean(axis=1)
    edges, peak = np.arange(count + 1) * days // count, int(load_mw.argmax()) // whole.market.day_slots
    starts = [np.arange(first, end - WEEK + 1) for first, end in pairwise(edges)]
    if with_peak:
        starts = [own if len(own := each[(each <= peak) & (peak < each + WEEK)]) else each for each in starts]
    chosen = [int(each[len(each) // 2]) for each in starts]
    for part in list(range(count)) * _PASSES:
        others = weekly[chosen].sum(axis=0) - weekly[chosen[part]]
        chosen[part] = int(starts[part][np.square(others + weekly[starts[part]]).sum(axis=1).argmin()])
    return [range(first, first + WEEK) for first in chosen]


def on_days(resolved: Resolved, days: Sequence[int]) -> Resolved:
    """A scenario in which these days follow one another."""

    def cut(value: Any) -> Any:
        if isinstance(value, Series):
            return value if len(value.values) == 1 else Series(value.values[list(days)])
        if isinstance(value, tuple):
            return tuple(map(cut, value))
        if is_dataclass(value) and not isinstance(value, type):
            return replace(value, **{each.name: cut(getattr(value, each.name)) for each in fields(value)})
        return value

    public = replace(resolved.public, data_days=resolved.public.data_days and len(days))
    shortened: Resolved = cut(resolved)
    return replace(shortened, public=public, days=len(days))
