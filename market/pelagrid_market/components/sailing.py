"""Timetabled sailings, on which full batteries are exchanged for empty ones."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Le
from scipy import sparse

from pelagrid_market.components.vessel import Vessel
from pelagrid_market.core.arrays import Floats, Grouping, Ints
from pelagrid_market.core.declaration import (
    AT_MOST_ONE,
    NON_NEGATIVE,
    POSITIVE,
    Check,
    Columns,
    Key,
    Measures,
    Name,
    Series,
)
from pelagrid_market.core.rules import FIRST_RULES, Market
from pelagrid_market.core.units import MONEY

COLUMNS = (
    Columns("shipments", "slot route batteries"),
    Columns(
        "timetable",
        "slot route origin destination crossing_slots delay_slots vessels places fee vessels_booked",
    ),
    Columns("realised_routes", "slot route cancelled loaded late unloaded waiting aboard"),
)
_A_YEAR_H = Le(8760)


@dataclass(frozen=True, eq=False)
class Route:
    name: Annotated[Name, Key()]
    origin: Annotated[Name, Key("The site, or its island, where full batteries are loaded.", "from")]
    destination: Annotated[Name, Key("Another, where they are unloaded.", "to")]
    crossing_h: Annotated[float, POSITIVE, _A_YEAR_H, Key("Rounded up to whole slots.")]
    vessels: Annotated[Series, Measures("DEPARTURES"), Key("Whole departures in each slot.")]
    batteries_per_vessel: Annotated[int, NON_NEGATIVE, Le(1_000_000), Key()]
    fee: Annotated[float, MONEY, NON_NEGATIVE, Key("For each battery.")]
    cancel_probability: Annotated[float, NON_NEGATIVE, AT_MOST_ONE, Key("Of each sailing.")] = 0.0
    delay_probability: Annotated[float, NON_NEGATIVE, AT_MOST_ONE, Key("Of each that is not cancelled.")] = (
        0.0
    )
    delay_h: Annotated[float, POSITIVE, _A_YEAR_H, Key("The length of a delay.")] = 1.0
    wind_limit_m_per_s: Annotated[
        float | None, POSITIVE, Key("No sailing leaves in a stronger `wind_speed` or `actual_wind_speed`.")
    ] = None
    wind_speed_m_per_s: Annotated[
        Series | None, Measures("WIND_SPEED"), Key("The forecast.", "wind_speed")
    ] = None
    actual_wind_speed_m_per_s: Annotated[
        Series | None, Measures("WIND_SPEED"), Key("What was measured.", "actual_wind_speed")
    ] = None

    checks = (
        Check(
            lambda route: (
                route.wind_limit_m_per_s is not None
                and route.wind_speed is route.actual_wind_speed is None
                and "wind_limit_m_per_s needs wind_speed or actual_wind_speed to compare with"
            )
        ),
    )


@dataclass(frozen=True, eq=False)
class Sailings:
    """One route's timetable for a day."""

    route: str
    origin: int  # index of the site where full batteries are loaded
    destination: int  # index of the site where they are unloaded
    crossing_slots: int
    places: Ints  # [slot of departure], batteries; zero where the arrival would fall after the last slot
    fee: Annotated[float, MONEY]  # per battery


@dataclass(frozen=True, eq=False)
class OpenSailings:
    """The sailings that have places, route by route and in order of departure."""

    route: Ints  # [sailing]
    slot: Ints  # [sailing], of departure
    places: Ints  # [sailing]
    fee: Floats  # [sailing], per battery
    leaves: Ints  # [sailing], the index of a site-slot
    lands: Ints  # [sailing]
    arrivals: sparse.csr_array  # [site × slot, sailing]: +1 where a battery lands, −1 where it leaves

    def __len__(self) -> int:
        return len(self.slot)

    @property
    def plan_count(self) -> int:
        return math.prod(int(most) + 1 for most in self.places)

    def every_plan(self) -> list[tuple[int, ...]]:
        """The batteries on each sailing. Look at `plan_count` first."""
        return list(itertools.product(*(range(most + 1) for most in self.places)))

    def running_total(self) -> sparse.csr_array:
        """[sailing, sailing]: sums each route's batteries up to and including a sailing."""
        return sparse.csr_array(np.tril(self.route[:, None] == self.route[None, :]), dtype=float)


def open_sailings(market: Market, timetable: Sequence[Sailings], sites: int) -> OpenSailings:
    places = np.array([each.places for each in timetable], dtype=np.int64).reshape(-1, market.slots)
    crossing = np.array([each.crossing_slots for each in timetable], dtype=np.int64)
    route, slot = np.nonzero((places > 0) & (np.arange(market.slots) + crossing[:, None] < market.slots))
    leaves = np.array([each.origin for each in timetable], dtype=np.int64)[route] * market.slots + slot
    lands = np.array([each.destination for each in timetable], dtype=np.int64)[route] * market.slots
    lands += slot + crossing[route]
    ends = np.concatenate([lands, leaves]), np.tile(np.arange(len(slot)), 2)
    arrivals = sparse.csr_array((np.repeat([1.0, -1.0], len(slot)), ends), (sites * market.slots, len(slot)))
    fee = np.array([each.fee for each in timetable], dtype=float)[route]
    return OpenSailings(route, slot, places[route, slot], fee, leaves, lands, arrivals)


def draw_sailings(
    route: Route | Vessel, per_vessel: int, booked: int, paths: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """[path] twice: the booked places that sail on time, and late. A vessel's cargo shares one fate."""
    on_time, late = np.zeros((2, paths), dtype=np.int64)
    full, rest = divmod(booked, per_vessel) if booked else (0, 0)
    for vessels, cargo in ((full, per_vessel), (1, rest)):
        if vessels and cargo:
            sailing = vessels - rng.binomial(vessels, route.cancel_probability, paths)
            delayed = rng.binomial(sailing, route.delay_probability)
            on_time += cargo * (sailing - delayed)
            late += cargo * delayed
    return on_time, late


def charge_tolerance_mwh(market: Market, rules: int) -> float:
    """A solver leaves a planned charge a hair outside its limit; that must not cost a whole swap."""
    return 1e-5 if rules == FIRST_RULES else 5e-5 * market.battery_mwh


class Cargo:
    """What is aboard on each route and path, by the slot in which it is due."""

    def __init__(self, crossing_slots: Sequence[int], delay_slots: Sequence[int], at_sea: Ints, paths: int):
        """`at_sea` [route, slot of arrival] left on earlier days."""
        self._crossing_slots, self._delay_slots = crossing_slots, delay_slots
        self._due: list[dict[int, Ints]] = [
            {slot: np.array([count]) for slot, count in enumerate(row) if count} for row in at_sea
        ]
        self.waiting: Ints = np.zeros((len(at_sea), paths), dtype=np.int64)  # [route, path], in port

    def arrive(self, slot: int) -> None:
        for route, due in enumerate(self._due):
            self.waiting[route] += due.pop(slot, 0)

    def move(self, slot: int, on_time: Ints, late: Ints, unloaded: Ints) -> None:
        """Book one slot's swaps, each [route, path]."""
        self.waiting -= unloaded
        for route, due in enumerate(self._due):
            arrival = slot + self._crossing_slots[route]
            for when, loaded in (
                (arrival, on_time[route]),
                (arrival + self._delay_slots[route], late[route]),
            ):
                if loaded.any():
                    due[when] = due.get(when, 0) + loaded

    def realised_from(self, slot: int) -> list[tuple[int, ...]]:
        """By route, the realised day's batteries due in `slot`, or waiting then, and in each later one."""
        routes = []
        for due, waiting in zip(self._due, self.waiting[:, 0], strict=True):
            counts = [0] * (max(due, default=slot) - slot + 1)
            counts[0] = int(waiting)
            for when, batteries in due.items():
                counts[when - slot] += int(batteries[0])
            routes.append(tuple(counts))
        return routes


def possible_swaps(
    leaving: Ints, arriving: Ints, spare_mwh: Floats, room_mwh: Floats, battery_mwh: float
) -> tuple[Ints, Ints]:
    """[site, path] twice: how many of the batteries that want to leave and to arrive can do so.

    Spare energy and room are those at the slot's end if the schedule is kept and nothing is swapped. As in
    the day-ahead balance, only the net of a slot's swaps needs them.
    """
    most_out = np.floor(np.maximum(spare_mwh, 0) / battery_mwh).astype(np.int64)
    most_in = np.floor(np.maximum(room_mwh, 0) / battery_mwh).astype(np.int64)
    return np.minimum(leaving, arriving + most_out), np.minimum(arriving, leaving + most_in)


def in_route_order(wanted: Ints, allowed: Ints, sites: Grouping) -> Ints:
    """[route, path]: each site's `allowed` [site, path], given to its routes in the timetable's order."""
    left = allowed.copy()
    granted = np.empty_like(wanted)
    for route, site in enumerate(sites.group):
        granted[route] = np.minimum(wanted[route], left[site])
        left[site] -= granted[route]
    return granted
