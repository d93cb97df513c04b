"""Affine functions of a program's variables: the form that every added constraint takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector of affine functions, as the entries of a sparse matrix in row order.

    A search cuts and stacks these at every node, where scipy's own checks would take longer than the solve.
    """

    row: Ints  # [entry]
    column: Ints  # [entry]
    factor: Floats  # [entry]
    offset: Floats  # [row]
    width: int  # the number of variables

    @staticmethod
    def of(matrix: sparse.sparray | Floats, offset: Floats) -> "Affine":
        rows = sparse.csr_array(matrix)
        rows.eliminate_zeros()
        row = np.repeat(np.arange(len(offset)), np.diff(rows.indptr))
        return Affine(row, rows.indices.astype(np.int64), rows.data, offset, rows.shape[1])

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array((self.factor, (self.row, self.column)), shape=(len(self), self.width))

    def by_column(self) -> sparse.csc_array:
        order = np.argsort(self.column, kind="stable")
        starts = np.searchsorted(self.column[order], np.arange(self.width + 1))
        entries = self.factor[order], self.row[order].astype(np.int32), starts.astype(np.int32)
        return sparse.csc_array(entries, shape=(len(self), self.width))

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, rows: Bools | slice) -> "Affine":
        chosen = np.zeros(len(self), dtype=bool)
        chosen[rows] = True
        kept = chosen[self.row]
        renumbered = (np.cumsum(chosen) - 1)[self.row[kept]]
        return Affine(renumbered, self.column[kept], self.factor[kept], self.offset[chosen], self.width)

    def __neg__(self) -> "Affine":
        return Affine(self.row, self.column, -self.factor, -self.offset, self.width)

    def times(self, factor: float) -> "Affine":
        return Affine(self.row, self.column, factor * self.factor, factor * self.offset, self.width)

    def plus(self, constant: Floats | Ints | float) -> "Affine":
        return Affine(self.row, self.column, self.factor, self.offset + constant, self.width)

    def dot(self, weights: Floats) -> "Affine":
        """The weighted sum of these functions, as one row."""
        gradient = np.bincount(self.column, weights[self.row] * self.factor, self.width)
        column = np.flatnonzero(gradient)
        offset = np.array([weights @ self.offset])
        return Affine(np.zeros_like(column), column, gradient[column].astype(float), offset, self.width)

    def mixed(self, weights: Floats | sparse.csr_array) -> "Affine":
        """One weighted sum for each row of `weights`."""
        return Affine.of(sparse.csr_array(weights) @ self.matrix, weights @ self.offset)

    def at(self, point: Floats) -> Floats:
        return np.bincount(self.row, self.factor * point[self.column], len(self)) + self.offset


def stack(parts: Sequence[Affine]) -> Affine:
    starts = np.cumsum([0, *map(len, parts)])
    return Affine(
        np.concatenate([part.row + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.factor for part in parts]),
        np.concatenate([part.offset for part in parts]),
        parts[0].width,
    )
