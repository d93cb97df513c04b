"""Chooses the days that a page holds slot by slot, when there is no room for all."""

import heapq
import math
from collections.abc import Collection, Sequence

from pelagrid_sim.report.run.headline import Day, notable_days

_FLAGGED_FIRST = 30  # so that a run full of flags still shows its ordinary days


class DaySelection:
    """Never holds more than its room, but for the days that were asked for and at least one."""

    def __init__(self, days: Sequence[Day], asked: Collection[int], room_bytes: int) -> None:
        self._rank = {day: rank for rank, day in enumerate(_by_interest(days, asked))}
        self._sure, self._room_bytes = max(len(set(asked)), 1), room_bytes
        self._held: list[tuple[int, int, str]] = []  # a heap with the least wanted on top
        self._first_refused = math.inf

    def wants(self, day: int) -> bool:
        return self._rank[day] < self._first_refused

    def put(self, day: int, packed: str) -> None:
        heapq.heappush(self._held, (-self._rank[day], day, packed))
        self._room_bytes -= len(packed)
        while self._room_bytes < 0 and self._held and -self._held[0][0] >= self._sure:
            rank, _, dropped = heapq.heappop(self._held)
            self._room_bytes += len(dropped)
            self._first_refused = -rank

    def days(self) -> dict[int, str]:
        return dict(sorted((day, packed) for _, day, packed in self._held))


def _by_interest(days: Sequence[Day], asked: Collection[int]) -> list[int]:
    flagged = [day["day"] for key in ("fallback", "cut_short") for day in days if day[key]]
    # In the order of their reversed binary digits, any first few days are spread evenly over the run.
    spread = sorted(range(len(days)), key=lambda day: f"{day:032b}"[::-1])
    return list(dict.fromkeys([*asked, 0, *notable_days(days).values(), *flagged[:_FLAGGED_FIRST], *spread]))
