"""Voyages for requests that a routing rule has changed: again and again the most profitable one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from pelagrid_market.components.vessel import Navigator, Sea, Voyage
from pelagrid_market.core.arrays import Floats, Ints

_NEXT_STOPS = 6  # that are tried after each first stop: the nearest


@dataclass(frozen=True)
class SwapRequest:
    """Batteries that the aggregator would like to ship."""

    origin: str
    destination: str
    batteries: int
    first_slot: int  # in which they can leave
    last_slot: int  # by which they should arrive
    worth: float  # of each: its fee, or under the planner what it saves


class _Loop:
    """One vessel's way round some stops, at every slot in which it could load."""

    def __init__(
        self,
        navigator: Navigator,
        origin: str,
        stops: tuple[str, ...],
        requests: Sequence[SwapRequest],
        slots: int,
    ) -> None:
        self.vessel, self.origin, self.stops = navigator.vessel, origin, stops
        rows = [
            row for row, each in enumerate(requests) if each.origin == origin and each.destination in stops
        ]
        self.rows = sorted(rows, key=lambda row: (-requests[row].worth, requests[row].last_slot))
        own = [requests[row] for row in self.rows]
        self.stop, self.worth = (
            np.array([stops.index(r.destination) for r in own]),
            np.array([r.worth for r in own]),
        )
        wanted = range(min(r.first_slot for r in own), min(max(r.last_slot for r in own), slots))
        trips = {slot: trip for slot in wanted if (trip := navigator.itinerary(origin, slot, stops))}
        self.slot, self.cost = (
            np.array(list(trips), dtype=np.int64),
            np.array([t.cost for t in trips.values()]),
        )
        self.away = np.array([(t.first_slot, t.ready_slot) for t in trips.values()], dtype=np.int64).reshape(
            -1, 2
        )
        arrival = np.array([[t.passages[n].arrival_slot for n in t.stops] for t in trips.values()]).reshape(
            -1, len(stops)
        )
        self.in_time = (self.slot[:, None] >= [r.first_slot for r in own]) & (
            arrival[:, self.stop] <= [r.last_slot for r in own]
        )
        self.free = np.ones(len(trips), dtype=bool)

    def loads(self, left: Ints) -> Ints:
        """[slot, request]: the best paying first, and of those the most urgent."""
        aboard = np.minimum(np.cumsum(self.in_time * left[self.rows], axis=1), self.vessel.batteries)
        return np.diff(aboard, axis=1, prepend=0)

    def profits(self, left: Ints) -> Floats:
        loads = self.loads(left)
        calls_at_all = (loads @ (self.stop[:, None] == np.arange(len(self.stops))) > 0).all(axis=1)
        return np.where(self.free & calls_at_all, loads @ self.worth - self.cost, -np.inf)

    def keep_clear(self, first_slot: int, ready_slot: int) -> None:
        self.free &= (self.away[:, 1] <= first_slot) | (self.away[:, 0] >= ready_slot)


def choose_voyages(
    navigators: Sequence[Navigator],
    ready_slots: Sequence[int],
    sea: Sea,
    requests: Sequence[SwapRequest],
    slots: int,
) -> list[Voyage]:
    """With one stop or two. Of equally profitable voyages the earliest is taken, so that none is put off."""
    loops = []
    for origin in dict.fromkeys(each.origin for each in requests):
        ports = list(dict.fromkeys(each.destination for each in requests if each.origin == origin))
        ways: list[tuple[str, ...]] = [(port,) for port in ports]
        for first in ports:
            others = sorted(set(ports) - {first}, key=lambda port: (sea.km(first, port), port))
            ways += [(first, then) for then in others[:_NEXT_STOPS]]
        for (navigator, ready_slot), stops in product(zip(navigators, ready_slots, strict=True), ways):
            if len((loop := _Loop(navigator, origin, stops, requests, slots)).slot):
                loop.keep_clear(-1, ready_slot)
                loops.append(loop)
    left, voyages = np.array([each.batteries for each in requests], dtype=np.int64), []
    step = 1e-9 * max((each.worth for each in requests), default=0.0)
    while loops:
        profits = [loop.profits(left) - step * loop.away[:, 1] for loop in loops]
        loop, profit = max(zip(loops, profits, strict=True), key=lambda each: each[1].max())
        if profit.max() <= 0:
            break
        load = loop.loads(left)[best := int(profit.argmax())]
        left[loop.rows] -= load
        places = np.bincount(loop.stop, load, len(loop.stops)).astype(np.int64)
        places[0] += loop.vessel.batteries - places.sum()
        voyages.append(
            Voyage(
                loop.vessel.name,
                loop.origin,
                int(loop.slot[best]),
                tuple(zip(loop.stops, places.tolist(), strict=True)),
            )
        )
        for other in loops:
            if other.vessel is loop.vessel:
                other.keep_clear(*loop.away[best])
    return voyages
