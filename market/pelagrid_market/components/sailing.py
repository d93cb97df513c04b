"""Timetabled sailings, on which full batteries are exchanged for empty ones."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np
from annotated_types import Le
from scipy import sparse

from pelagrid_market.core.arrays import Floats, Ints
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
from pelagrid_market.core.rules import SOLE_OWNER, Market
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
    owner: Annotated[Name, Key("That of its sites, which need not be repeated.", since=3)] = SOLE_OWNER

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
    expected: Ints | None = (
        None  # [slot of departure], where the operator chose a vessel's voyages for so many
    )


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
    return _open(market, timetable, sites) if timetable else _none(market, sites)


@lru_cache(maxsize=64)
def _none(market: Market, sites: int) -> OpenSailings:
    return _open(market, (), sites)


def _open(market: Market, timetable: Sequence[Sailings], sites: int) -> OpenSailings:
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


def charge_tolerance_mwh(market: Market) -> float:
    """A solver leaves a planned charge a hair outside its limit; that must not cost a whole swap."""
    return 5e-5 * market.battery_mwh
