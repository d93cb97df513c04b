"""Sums over the units of each island, and the sharing of an island's need among them."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pelagrid_market.arrays import Floats, Ints

Number = TypeVar("Number", np.float64, np.int64)


@dataclass(frozen=True, eq=False)
class Grouping:
    """Which group each unit is in: diesels or sites by island, or routes by site."""

    group: Ints  # [unit]
    groups: int

    @classmethod
    def by_name(cls, of_units: list[str], names: tuple[str, ...]) -> "Grouping":
        return cls(np.array([names.index(name) for name in of_units], dtype=np.int64), len(names))

    def total(self, values: NDArray[Number]) -> NDArray[Number]:
        """[group, ...] from [unit, ...]. A loop adds in one order however many threads BLAS would use."""
        totals = np.zeros((self.groups, *values.shape[1:]), dtype=values.dtype)
        for group, row in zip(self.group, values, strict=True):
            totals[group] += row
        return totals

    def share(self, need: Floats, room: Floats) -> Floats:
        """[unit, path]: the positive part of `need` [group, path], in proportion to each unit's room."""
        whole = np.maximum(self.total(room), 1e-300)
        used: Floats = np.clip(need, 0.0, whole) / whole
        return room * used[self.group]

    def share_both_ways(self, need: Floats, room_up: Floats, room_down: Floats) -> Floats:
        return self.share(need, room_up) - self.share(-need, room_down)
