"""The fleet's own vessels, the sea between its ports, and when a voyage can be sailed.

A voyage leaves home, loads full batteries at one port, exchanges them for empty ones at each of its stops,
and returns home. A leg takes whole slots and so does the turnaround after it, but costs count the exact
hours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise, product
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Le, MaxLen

from pelagrid_market.components.investment import Investments
from pelagrid_market.components.outage import Outage, outage_key
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.declaration import (
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Check,
    Columns,
    Key,
    Measures,
    Name,
    Series,
)
from pelagrid_market.core.rules import SOLE_OWNER, Market
from pelagrid_market.core.units import MONEY_PER_H, TONNES_PER_H

COLUMNS = (Columns("voyages", "", added="vessel origin destination departure_slot arrival_slot batteries"),)
_EARTH_KM, _KNOT_KM_PER_H = 6371.0, 1.852


@dataclass(frozen=True)
class Port:
    site: Annotated[Name, Key("A site of the aggregator.")]
    latitude: Annotated[float, Ge(-90), Le(90), Key("Degrees north.")]
    longitude: Annotated[float, Ge(-180), Le(360), Key("Degrees east.")]
    owner: Annotated[Name, Key("That of the site, which need not be repeated.", since=3)] = SOLE_OWNER


@dataclass(frozen=True)
class Leg:
    origin: Annotated[Name, Key("A port.", "from")]
    destination: Annotated[Name, Key("Another. The leg is the same both ways.", "to")]
    km: Annotated[
        float | None, NON_NEGATIVE, Le(40_000), Key("In place of the great circle. None or 0 closes the leg.")
    ] = None


@dataclass(frozen=True)
class Fee:
    per_battery: Annotated[float, NON_NEGATIVE] = 0.0
    per_battery_km: Annotated[float, NON_NEGATIVE] = 0.0


@dataclass(frozen=True)
class Vessel:
    name: Annotated[Name, Key()]
    home: Annotated[Name, Key("The port where it starts, and to which every voyage returns.")]
    speed_knots: Annotated[float, Ge(0.1), Le(100), Key()]
    batteries: Annotated[int, NON_NEGATIVE, Le(1_000_000), Key("That it carries.")]
    turnaround_h: Annotated[
        float, NON_NEGATIVE, Le(8760), Key("In each port. Rounded up to whole slots.")
    ] = 0.0
    cost_per_h: Annotated[float, MONEY_PER_H, NON_NEGATIVE, Key("For the exact hours under way.")] = 0.0
    emission_t_per_h: Annotated[float, TONNES_PER_H, NON_NEGATIVE, Key("Likewise.")] = 0.0
    wind_limit_m_per_s: Annotated[float | None, POSITIVE, Key("It stays in port in a stronger wind.")] = None
    cancel_probability: Annotated[float, SHARE, Key("Of each voyage.")] = 0.0
    delay_probability: Annotated[float, SHARE, Key("Of its last loaded leg.")] = 0.0
    delay_h: Annotated[float, POSITIVE, Le(8760), Key("The length of a delay.")] = 1.0
    investments: Investments = ()
    outage: Annotated[Outage | None, outage_key("It then stays in port.")] = None

    def hours(self, km: float) -> float:
        return km / (self.speed_knots * _KNOT_KM_PER_H)


@dataclass(frozen=True, eq=False, kw_only=True)
class Vessels:
    vessels: Annotated[
        tuple[Vessel, ...], MaxLen(50), Key("Up to 50, which plan their voyages.", since=2)
    ] = ()
    ports: Annotated[tuple[Port, ...], MaxLen(40), Key("Up to 40, which the vessels may use.", since=2)] = ()
    legs: Annotated[
        tuple[Leg, ...], MaxLen(1600), Key("Where the great circle is not the way.", since=2)
    ] = ()
    fee: Annotated[
        Fee | None,
        Key(
            "`{ per_battery, per_battery_km }`, by the shortest way. Vessels need it, "
            "unless the operator owns them.",
            since=2,
        ),
    ] = None
    wind_speed_m_per_s: Annotated[
        Series | None, Measures("WIND_SPEED"), Key("The forecast, for the vessels.", "wind_speed", since=2)
    ] = None
    actual_wind_speed_m_per_s: Annotated[
        Series | None,
        Measures("WIND_SPEED"),
        Key("What was measured.", "actual_wind_speed", shown="the forecast", since=2),
    ] = None

    owner: Annotated[
        Literal["fleet", "operator"],
        Key(
            'Or `"operator"`, who then bears their costs. They take no fee, and sail for what they save.',
            since=3,
        ),
    ] = "fleet"

    checks = (
        Check(
            lambda fleet: (
                fleet.vessels
                and not fleet.fee
                and fleet.owner != "operator"
                and 'fee is required, or no voyage would earn anything, unless owner = "operator"'
            )
        ),
        Check(
            lambda fleet: (
                any(each.wind_limit_m_per_s for each in fleet.vessels or ())
                and fleet.wind_speed is fleet.actual_wind_speed is None
                and "a vessel's wind_limit_m_per_s needs wind_speed or actual_wind_speed to compare with"
            )
        ),
    )

    @cached_property
    def sea(self) -> "Sea":
        return Sea(self.ports, self.legs)


class Sea:
    """Where a leg is closed, the shortest way leads through other ports."""

    def __init__(self, ports: Sequence[Port], legs: Sequence[Leg]) -> None:
        from scipy.sparse.csgraph import shortest_path  # slow to import, and only vessels need it

        self.ports = [port.site for port in ports]
        north, east = np.radians([(port.latitude, port.longitude) for port in ports]).reshape(-1, 2).T
        haversine = np.sin((north[:, None] - north) / 2) ** 2
        haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
        self._direct_km = np.maximum(2 * _EARTH_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))), 1e-3)
        for leg in legs:
            ends = [self.ports.index(leg.origin), self.ports.index(leg.destination)]
            self._direct_km[ends, ends[::-1]] = leg.km or np.inf
        # A hair for each leg, so that rounding never makes a call at a port on the way look shorter.
        self._before = shortest_path(self._direct_km + 1e-6, return_predecessors=True)[1] if ports else None

    def way(self, origin: str, destination: str) -> list[tuple[str, str, float]] | None:
        """Each leg's ends and kilometres; None if there is no way."""
        start, here, legs = self.ports.index(origin), self.ports.index(destination), []
        while here != start:
            if (before := self._before[start, here]) < 0:  # type: ignore[index]
                return None
            legs.append((self.ports[before], self.ports[here], float(self._direct_km[before, here])))
            here = before
        return legs[::-1]

    def km(self, origin: str, destination: str) -> float:
        way = self.way(origin, destination)
        return math.inf if way is None else sum(km for *_, km in way)


@dataclass(frozen=True)
class Voyage:
    vessel: str
    origin: str  # the port where it loads
    departure_slot: int  # from there
    drops: tuple[tuple[str, int], ...]  # each stop, and the places for batteries bound there


@dataclass(frozen=True)
class Passage:
    """A leg as a vessel sails it."""

    origin: str
    destination: str
    hours: float
    departure_slot: int
    arrival_slot: int


@dataclass(frozen=True)
class Itinerary:
    passages: tuple[Passage, ...]
    loading: int  # the passage that leaves the voyage's origin
    stops: tuple[int, ...]  # the passage that reaches each stop
    ready_slot: int  # at home again
    cost: float

    @property
    def first_slot(self) -> int:
        return self.passages[0].departure_slot


@dataclass(frozen=True, eq=False)
class Chart:
    """All that times one vessel's voyages. Arrays are by port, and then by port or by slot."""

    home: int
    batteries: int
    cost_per_h: Annotated[float, MONEY_PER_H]
    turnaround_slots: int
    ready_slot: int  # at home
    hours: Floats  # from one to the other
    slots: Ints  # likewise, with the turnarounds on the way
    last_leg: Ints  # after how many of those slots the last leg leaves
    calm: Bools  # [port, port, slot]: whether it can leave then
    home_by: Ints  # [port, slot of arrival]: when it can be at home and free
    taken: Bools  # [slot]: for another owner

    @property
    def kind(self) -> tuple[Any, ...]:
        """The same for vessels that can sail the same voyages, in any order of the ports."""
        tables = self.hours, self.slots, self.calm.sum(axis=2), self.home_by
        own = self.batteries, round(self.cost_per_h, 9), self.turnaround_slots, self.ready_slot
        return *own, *(tuple(np.sort(each, axis=None).round(9)) for each in tables), self.home


class Navigator:
    """Times one vessel's passages in a given wind."""

    def __init__(
        self, market: Market, sea: Sea, vessel: Vessel, wind_m_per_s: Floats, out: Bools | bool = False
    ) -> None:
        """`wind_m_per_s` reaches to the end of the horizon, and so does `out`, where it is out of service."""
        self.vessel, self._market, self._way, self._ports = vessel, market, cache(sea.way), sea.ports
        self.in_port: Bools = (wind_m_per_s > (vessel.wind_limit_m_per_s or np.inf)) | out  # [slot]
        self._rough = self.in_port.tolist()
        self.turnaround_slots = market.whole_slots(vessel.turnaround_h)

    def calm(self, passage: Passage) -> bool:
        return not self._held(passage.departure_slot, passage.arrival_slot)

    def _held(self, first: int, end: int) -> bool:
        """With a wind limit, it does not sail on past the forecast, unless the leg is longer than a day."""
        blind = first < len(self._rough) < end <= first + self._market.day_slots
        return any(self._rough[first:end]) or (blind and self.vessel.wind_limit_m_per_s is not None)

    def passages(self, ports: Sequence[str], slot: int, waiting: bool) -> list[Passage] | None:
        """Through `ports`, from `slot` on. If `waiting`, each passage waits for calm."""
        found = []
        for ends in pairwise(ports):
            if (way := self._way(*ends)) is None:
                return None
            for origin, destination, km in way:
                slots = max(self._market.whole_slots(hours := self.vessel.hours(km)), 1)
                while waiting and self._held(slot, slot + slots):
                    slot += 1
                found.append(Passage(origin, destination, hours, slot, slot + slots))
                slot += slots + self.turnaround_slots
        return found

    def ready_after(self, passages: Sequence[Passage], slot: int) -> int:
        return passages[-1].arrival_slot + self.turnaround_slots if passages else slot

    def itinerary(self, origin: str, slot: int, stops: Sequence[str]) -> Itinerary | None:
        """None unless every leg out leaves in calm, on one day, and lands within the horizon."""
        home, day_slots = self.vessel.home, self._market.day_slots
        if (fetching := self.passages([home, origin], 0, waiting=False)) is None:
            return None
        if (first := slot - self.ready_after(fetching, 0)) < 0:
            return None
        out = self.passages([home, origin, *stops], first, waiting=False)
        if not out or not all(map(self.calm, out)) or out[-1].arrival_slot >= self._market.slots:
            return None
        if first // day_slots != out[-1].departure_slot // day_slots:
            return None
        back = self.passages([stops[-1], home], self.ready_after(out, first), waiting=True) or []
        legs = (len(self._way(*ends) or ()) for ends in pairwise([origin, *stops]))
        reached = tuple(accumulate(legs, initial=len(fetching) - 1))[1:]
        cost = self.vessel.cost_per_h * sum(each.hours for each in out + back)
        return Itinerary((*out, *back), len(fetching), reached, self.ready_after(out + back, 0), cost)

    def chart(self, ready_slot: int) -> Chart:
        count, slots = len(self._ports), self._market.slots
        hours, (lengths, last_leg) = np.zeros((count, count)), np.zeros((2, count, count), dtype=np.int64)
        calm = np.zeros((count, count, slots), dtype=bool)

        @cache
        def free(offset: int, length: int) -> Bools:
            return np.array([not self._held(slot, slot + length) for slot in range(offset, offset + slots)])

        for ends in product(range(count), repeat=2):
            if (way := self.passages([self._ports[each] for each in ends], 0, waiting=False)) is not None:
                calm[ends] = np.all(
                    [free(each.departure_slot, each.arrival_slot - each.departure_slot) for each in way],
                    axis=0,
                )
                if way:
                    hours[ends], lengths[ends], last_leg[ends] = (
                        sum(each.hours for each in way),
                        way[-1].arrival_slot,
                        way[-1].departure_slot,
                    )
        home, free_from = self._ports.index(self.vessel.home), np.arange(slots) + self.turnaround_slots
        home_by = free_from + (lengths[:, home] + self.turnaround_slots * (np.arange(count) != home))[:, None]
        for port, slot in np.argwhere(~calm[:, home, free_from.clip(0, slots - 1)] | (free_from >= slots)):
            back = self.passages([self._ports[port], self.vessel.home], free_from[slot], waiting=True)
            home_by[port, slot] = self.ready_after(back or [], free_from[slot])
        own = self.vessel.batteries, self.vessel.cost_per_h, self.turnaround_slots, ready_slot
        return Chart(home, *own, hours, lengths, last_leg, calm, home_by, np.zeros(slots, dtype=bool))
