"""Array types, and sums by group. Each use states its shape; slots are the last axis of a day's array."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Expression: TypeAlias = Any  # of cvxpy, which has no usable types, or an array in its place
Number = TypeVar("Number", np.float64, np.int64)


@dataclass(frozen=True, eq=False)
class Grouping:
    """Which group each unit is in: diesels or sites by island, or routes by site."""

    group: Ints  # [unit]
    groups: int

    @classmethod
    def by_name(cls, of_units: list[str], names: tuple[str, ...]) -> "Grouping":
        return cls(np.array([names.index(name) for name in of_units], dtype=np.int64), len(names))

    @cached_property
    def matrix(self) -> Any:
        """[group, unit]: `total` as a product, for the variables of a model."""
        from scipy import sparse  # slow to import, and only models need it

        units = len(self.group)
        return sparse.csr_array((np.ones(units), (self.group, np.arange(units))), shape=(self.groups, units))

    @cached_property
    def _one_each(self) -> bool:
        return np.array_equal(self.group, np.arange(self.groups))

    def total(self, values: NDArray[Number]) -> NDArray[Number]:
        """[group, ...] from [unit, ...]. A loop adds in one order however many threads BLAS would use."""
        if self._one_each:
            return values + values.dtype.type(0)
        totals = np.zeros((self.groups, *values.shape[1:]), dtype=values.dtype)
        for group, row in zip(self.group, values, strict=True):
            totals[group] += row
        return totals

    def any(self, values: Bools) -> Bools:
        """[group, ...] from [unit, ...]."""
        found = np.zeros((self.groups, *values.shape[1:]), dtype=bool)
        for group, row in zip(self.group, values, strict=True):
            found[group] |= row
        return found

    def share(self, need: Floats, room: Floats) -> Floats:
        """[unit, path]: the positive part of `need` [group, path], in proportion to each unit's room."""
        whole = np.maximum(self.total(room), 1e-300)
        used: Floats = np.minimum(np.maximum(need, 0.0), whole) / whole
        return room * (used if self._one_each else used[self.group])

    def share_both_ways(self, need: Floats, room_up: Floats, room_down: Floats) -> Floats:
        return self.share(need, room_up) - self.share(-need, room_down)


def components(count: int, links: list[tuple[int, int]]) -> Ints:
    """[node]: a label that two nodes share if the links connect them."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(links)), tuple(np.reshape(links, (-1, 2)).T.astype(int))), (count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])
