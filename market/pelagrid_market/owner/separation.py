"""The parts of a day that no sailing or cable joins.

Searching them one by one adds their trees, and does not multiply them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.core.arrays import Bools, Grouping, Ints
from pelagrid_market.core.declaration import numbers
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Part:
    sites: Ints
    routes: Ints

    def of(self, day: AggregatorDay) -> AggregatorDay:
        place, rows = {int(site): row for row, site in enumerate(self.sites)}, self.sites
        routes = (day.timetable[route] for route in self.routes)
        return replace(
            day,
            sites=tuple(day.sites[site] for site in rows),
            timetable=tuple(
                replace(r, origin=place[r.origin], destination=place[r.destination]) for r in routes
            ),
            **{name: each[rows] for name, each in vars(day).items() if isinstance(each, np.ndarray)},  # type: ignore[arg-type]
        )

    def by_site(self, value: Value) -> Value:
        """Of prices or a bid."""
        return replace(value, **{k: v[self.sites] for k, v in vars(value).items() if v is not None})  # type: ignore[type-var]

    def plan(self, whole: Plan) -> Plan:
        return Plan(self.by_site(whole.bid), whole.batteries[self.routes])


def parts_of(market: Market, day: AggregatorDay, zones: Grouping | None = None) -> list[Part]:
    """With `zones`, the sites of one zone stay together. All sites without a sailing make one part."""
    used, count = np.unique(day.sailings(market).route), len(day.sites)
    group = np.arange(count) if zones is None else zones.group.copy()
    origins = np.array([day.timetable[route].origin for route in used], dtype=np.int64)
    for route in used:
        group[group == group[day.timetable[route].origin]] = group[day.timetable[route].destination]
    if len(shipping := np.unique(group[origins])) < 2:
        return [Part(np.arange(count), np.arange(len(day.timetable)))]
    group[~np.isin(group, shipping)] = -1
    return [Part(np.flatnonzero(group == each), used[group[origins] == each]) for each in np.unique(group)]


def joined(parts: Sequence[Part], values: Sequence[Value]) -> Value:
    """The prices or the bid of all sites."""
    order = np.argsort(np.concatenate([part.sites for part in parts]))
    names = [name for name, each in vars(values[0]).items() if each is not None]
    return replace(values[0], **{n: np.vstack([getattr(each, n) for each in values])[order] for n in names})  # type: ignore[type-var]


def joined_day(days: Sequence[AggregatorDay], timetable: tuple[Sailings, ...]) -> AggregatorDay:
    """Several owners' sites, one after another.

    Where their forecasts' errors differ, each site has its own.
    """
    values: dict[str, Any] = {}
    for name, first, _ in numbers(days[0]):
        each = [getattr(day, name) for day in days]
        if np.ndim(first):
            values[name] = np.concatenate(each)
        elif len(set(each)) > 1:
            values[name] = np.repeat(each, [len(day.sites) for day in days])[:, None]
    return replace(days[0], sites=sum((day.sites for day in days), ()), timetable=timetable, **values)


def joined_plan(parts: Sequence[Part], plans: Sequence[Plan], routes: int) -> Plan:
    batteries = np.zeros((routes, plans[0].batteries.shape[1]), dtype=np.int64)
    for part, plan in zip(parts, plans, strict=True):
        batteries[part.routes] = plan.batteries
    return Plan(joined(parts, [plan.bid for plan in plans]), batteries)


def on_islands(day: OperatorDay, islands: Bools, sites: Ints) -> OperatorDay:
    """The operator's day on the islands of some zones, without its carbon cap."""
    grid, plants = day.grid, day.grid.plants
    diesels = islands[grid.by_island(grid.diesels).group]
    cables, loads = islands[grid.links.origins.group], islands[grid.flexible.islands.group]
    kept = {
        "cables_available": cables,
        "made_ahead_mwh": loads,
        "waived_mw": islands,
        "load_mw": islands,
        "diesel_before_mw": diesels,
        "sets_before_h": diesels[plants.sets.group[plants.switching]],
        "sets_available": diesels[plants.sets.group[plants.switching]],
        "passed_margin_mw": sites,
        "refill_price": sites,
    }
    grid = replace(
        grid,
        islands=tuple(compress(grid.islands, islands)),
        diesels=tuple(compress(grid.diesels, diesels)),
        cables=tuple(compress(grid.cables, cables)),
        flexible_loads=tuple(compress(grid.flexible_loads, loads)),
        carbon_cap_t=None,
    )
    arrays = {name: each[rows] for name, rows in kept.items() if (each := getattr(day, name)) is not None}
    return replace(day, grid=grid, connections=tuple(day.connections[site] for site in sites), **arrays)
