"""Full batteries aboard vessels, and the swaps that put them there and take them off."""

from collections.abc import Sequence

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.realtime.sharing import Grouping
from pelagrid_market.rules import FIRST_RULES, Market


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
