"""The checker's own distances and sailing times, and what the name of a vessel's route says."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pelagrid_agents.sections import FleetSection
from pelagrid_market.components.vessel import Vessel

_EARTH_KM, _NAUTICAL_MILE_KM = 6371.0, 1.852


@dataclass(frozen=True)
class VesselRoute:
    name: str
    vessel: Vessel
    ports: tuple[str, ...]  # where it loads, and each stop as far as its destination

    @property
    def origin(self) -> str:
        return self.ports[0]

    @property
    def destination(self) -> str:
        return self.ports[-1]


@dataclass(frozen=True)
class TimedLeg:
    origin: str
    destination: str
    departure_slot: int
    arrival_slot: int


class SeaChart:
    def __init__(self, fleet: FleetSection, slot_h: float) -> None:
        self.ports, self._vessels, self._slot_h = [port.site for port in fleet.ports], fleet.vessels, slot_h
        north, east = np.radians([(port.latitude, port.longitude) for port in fleet.ports]).reshape(-1, 2).T
        points = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        apart, together = (np.linalg.norm(points[:, None] + sign * points, axis=-1) for sign in (-1, 1))
        self._km = np.maximum(2 * _EARTH_KM * np.arctan2(apart, together), 1e-3)
        for leg in fleet.legs:
            one, other = self.ports.index(leg.origin), self.ports.index(leg.destination)
            self._km[one, other] = self._km[other, one] = leg.km or np.inf
        # Of two ways that are as long, the one with fewer calls.
        self._before = shortest_path(self._km + 1e-6, return_predecessors=True)[1] if self.ports else self._km

    def leg_km(self, origin: str, destination: str) -> float:
        """Infinite unless it is an open leg between two ports."""
        if origin == destination or not {origin, destination} <= set(self.ports):
            return math.inf
        return float(self._km[self.ports.index(origin), self.ports.index(destination)])

    def way(self, ports: Sequence[str]) -> list[tuple[str, str]]:
        """The legs of the shortest way through them. Where there is none, it has a closed leg."""
        calls = [self.ports.index(ports[-1])]
        for start in map(self.ports.index, ports[-2::-1]):
            while calls[-1] != start:
                before = int(self._before[start, calls[-1]])
                calls.append(before if before >= 0 else start)
        return list(pairwise(self.ports[call] for call in reversed(calls)))

    def km(self, ports: Sequence[str]) -> float:
        return sum(self.leg_km(*ends) for ends in self.way(ports))

    def is_open(self, route: VesselRoute) -> bool:
        """A route that is not may still have cargo at sea, which left before a leg was closed."""
        return self.km([route.vessel.home, *route.ports]) < math.inf

    def slots(self, hours: float, least: int = 1) -> int:
        return max(math.ceil(round(hours / self._slot_h, 9)), least)

    def crossing_slots(self, vessel: Vessel, origin: str, destination: str) -> int:
        return self.slots(hours_for(vessel, self.leg_km(origin, destination)))

    def turnaround_slots(self, vessel: Vessel) -> int:
        return self.slots(vessel.turnaround_h, least=0)

    def timed(self, vessel: Vessel, ports: Sequence[str], slot: int) -> tuple[list[TimedLeg], int]:
        """The legs from `slot` on with no waiting, and when the vessel is free after them."""
        legs = []
        for ends in self.way(ports):
            legs.append(TimedLeg(*ends, slot, slot + self.crossing_slots(vessel, *ends)))
            slot = legs[-1].arrival_slot + self.turnaround_slots(vessel)
        return legs, slot

    def route(self, name: str) -> VesselRoute | None:
        """None unless it is like `barge: a→b→c`, with different ports."""
        for vessel in self._vessels:
            if name.startswith(prefix := f"{vessel.name}: "):
                for ports in self._readings(name.removeprefix(prefix), ()):
                    if len(ports) > 1:
                        return VesselRoute(name, vessel, ports)
        return None

    def _readings(self, text: str, before: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        """A port's own name may hold an arrow."""
        for port in (each for each in self.ports if each not in before):
            if text == port:
                yield (*before, port)
            elif text.startswith(f"{port}→"):
                yield from self._readings(text[len(port) + 1 :], (*before, port))


def hours_for(vessel: Vessel, km: float) -> float:
    return km / _NAUTICAL_MILE_KM / vessel.speed_knots
