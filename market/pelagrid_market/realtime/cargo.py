"""Batteries at sea in real time: which sailings leave, and when they land."""

from collections.abc import Sequence

import numpy as np

from pelagrid_market.components.sailing import Route
from pelagrid_market.core.arrays import Ints


def draw_sailings(
    route: Route, per_vessel: int, booked: int, paths: int, rng: np.random.Generator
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
