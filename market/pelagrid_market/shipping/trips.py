"""Every voyage that could be sailed, and every way to load it, as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.vessel import Chart
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.rules import Market

_NEXT_STOPS = 6  # that are tried after each first stop: the nearest
_MOST_LOTS, _MOST_CASES = 16, 150_000  # into which a vessel's places are cut; of voyages times loads


@dataclass(frozen=True, eq=False)
class Trips:
    """The voyages of one kind of vessel, or the sailings of one route. Arrays are by trip."""

    ports: Ints  # [trip, 3]: where it loads, and its stops; the last twice if there is one
    slots: Ints  # [trip, 3]: when it leaves the first and reaches the others
    away: Ints  # [trip, 2]: from when and until when
    cost: Floats
    fee: Floats  # [trip, 2]
    places: Ints

    def only(self, kept: Bools) -> "Trips":
        return Trips(*(each[kept] for each in vars(self).values()))


def vessel_trips(chart: Chart, fee: Floats, market: Market) -> Trips:
    """As `Navigator.itinerary` has them."""
    count, last = len(fee), market.slots - 1
    apart = np.where(chart.calm.any(axis=2) & ~np.eye(count, dtype=bool), chart.hours, np.inf)
    near = np.argsort(np.argsort(apart, axis=1, kind="stable"), axis=1) < _NEXT_STOPS
    ships = np.isfinite(fee)
    origin, first, then = (
        each[:, None]
        for each in np.nonzero(ships[:, :, None] & ships[:, None] & (near | np.eye(count, dtype=bool)))
    )
    slot, twice = np.arange(market.slots), first != then
    leaves = slot - chart.slots[chart.home, origin] - chart.turnaround_slots * (origin != chart.home)
    reached = slot + chart.slots[origin, first]
    onward = reached + chart.turnaround_slots * twice
    ends = onward + chart.slots[first, then]
    last_leg = np.where(twice, onward + chart.last_leg[first, then], slot + chart.last_leg[origin, first])
    sailable = (
        (leaves >= chart.ready_slot)
        & (ends <= last)
        & (leaves // market.day_slots == last_leg // market.day_slots)
    )
    sailable &= (
        chart.calm[chart.home, origin, leaves.clip(0)]
        & chart.calm[origin, first, slot]
        & chart.calm[first, then, onward.clip(0, last)]
    )
    hours = (
        chart.hours[chart.home, origin]
        + chart.hours[origin, first]
        + chart.hours[first, then]
        + chart.hours[then, chart.home]
    )

    def listed(*columns: Any) -> Any:
        return np.stack([np.broadcast_to(each, sailable.shape)[sailable] for each in columns], axis=1)

    return Trips(
        listed(origin, first, then),
        listed(slot, reached, ends),
        listed(leaves, chart.home_by[then, ends.clip(0, last)]),
        listed(chart.cost_per_h * hours)[:, 0],
        listed(fee[origin, first], fee[origin, then]),
        listed(chart.batteries)[:, 0],
    )


def route_trips(route: Sailings, sites: list[int], slots: int) -> Trips:
    slot = np.flatnonzero(route.places[: max(slots - route.crossing_slots, 0)])
    ends = [sites.index(each) for each in (route.origin, route.destination, route.destination)]
    times = slot[:, None] + route.crossing_slots * np.array([0, 1, 1])
    fee = np.full((len(slot), 2), route.fee)
    return Trips(
        np.tile(ends, (len(slot), 1)),
        times,
        np.c_[slot, slot + 1],
        np.zeros(len(slot)),
        fee,
        route.places[slot],
    )


class Loads:
    """Each trip with each way to load it, and what that costs."""

    def __init__(self, trips: Trips, counts: Ints, slots: int) -> None:
        self.trips, zero = trips, len(counts) // 2
        lots = counts[zero:]
        first, second = np.nonzero(np.isin(lots[:, None] + lots, lots) & (lots[:, None] > 0))
        self.batteries = np.c_[lots[first], lots[second]]  # [load, stop]
        self._counts = np.searchsorted(counts, -self.batteries.sum(axis=1)), zero + first, zero + second
        self._cells = (trips.ports * slots + trips.slots).T
        fits = (self.batteries.sum(axis=1) <= trips.places[:, None]) & (
            (second > 0) == (trips.ports[:, 1:2] != trips.ports[:, 2:])
        )
        fees, cost = trips.fee @ self.batteries.T, trips.cost[:, None]
        self.sailing_cost = np.where(fits, cost, np.inf)
        self.fees = np.where(fits, fees, np.inf)
        self.cost = np.maximum(self.fees, self.sailing_cost)  # to those who choose

    def savings(self, worth: Floats, rows: Ints) -> Floats:
        """[row, load], before the cost."""
        by_cell = worth.reshape(-1, worth.shape[2])
        loading, first, second = (
            by_cell.take(counts, axis=1).take(cells[rows], axis=0)
            for cells, counts in zip(self._cells, self._counts, strict=True)
        )
        return np.asarray(loading + first + second)


def useful_trips(trips: Trips, worth: Floats) -> Trips:
    """Those on whose every way a first battery gains at some time, in the order of their ports and slots."""
    loading, landing = worth[:, :, 0].max(axis=1), worth[:, :, 2].max(axis=1)
    trips = trips.only(
        (loading[trips.ports[:, :1]] + landing[trips.ports[:, 1:]] > 1e-6).all(axis=1) & (trips.places > 0)
    )
    return trips.only(np.lexsort((trips.slots[:, 0], *trips.ports.T[::-1])))  # type: ignore[arg-type]


def battery_counts(tables: list[Trips]) -> Ints:
    """From the most batteries that leave to the most that land: every count, or else lots."""
    sizes = np.unique(np.concatenate([[1], *(each.places for each in tables)]))
    lots = int(
        np.clip(np.sqrt(2 * _MOST_CASES / max(sum(len(each.cost) for each in tables), 1)), 3, _MOST_LOTS)
    )
    counts = np.unique(np.r_[np.arange(0, sizes.max(), -(-sizes.max() // lots)), sizes[-lots:]])
    return np.concatenate([-counts[:0:-1], counts])
