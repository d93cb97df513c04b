"""The checker's own sums and columns by unit."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats, Ints


def column(values: list[float]) -> Floats:
    """[unit, 1], to go with arrays by unit and slot."""
    return np.array(values, dtype=float).reshape(-1, 1)


@dataclass(frozen=True, eq=False)
class Members:
    """Units, such as diesels, by the group that each belongs to, such as an island."""

    group: Ints  # [unit]
    groups: int

    def total(self, values: Floats) -> Floats:
        """From [unit, ...] to [group, ...]."""
        sums = np.zeros((self.groups, *values.shape[1:]))
        np.add.at(sums, self.group, values)
        return sums
