"""Affine functions of a program's variables: the form that every constraint takes once it is compiled."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from scipy import sparse

from pelagrid_market.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector of affine functions, as the entries of a sparse matrix in row order.

    A search cuts and stacks these at every node, where scipy's own checks would take longer than the solve.
    """

    row: Ints  # [entry]
    column: Ints  # [entry]
    factor: Floats  # [entry]
    offset: Floats  # [row]

    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to this class

    @staticmethod
    def of(matrix: sparse.sparray | Floats, offset: Floats) -> "Affine":
        if isinstance(matrix, np.ndarray):
            row, column = np.nonzero(matrix)
            return Affine(row, column, matrix[row, column], offset)
        rows = matrix.tocsr()
        row, kept = np.repeat(np.arange(len(offset)), np.diff(rows.indptr)), rows.data != 0
        return Affine(row[kept], rows.indices[kept].astype(np.int64), rows.data[kept], offset)

    @staticmethod
    def summed(row: Ints, column: Ints, factor: Floats, offset: Floats) -> "Affine":
        """From entries in any order, of which several may share a place."""
        width = column.max(initial=0) + 1
        places = row * width + column
        if (places[1:] <= places[:-1]).any():
            order = np.argsort(places, kind="stable")
            firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
            row, column, factor = (
                row[order[firsts]],
                column[order[firsts]],
                np.add.reduceat(factor[order], firsts),
            )
        kept = factor != 0
        return Affine(row[kept], column[kept], factor[kept], offset)

    @staticmethod
    def placing(chosen: Bools) -> "Affine":
        """A variable for each chosen row, in order, and zero in the others."""
        rows = np.flatnonzero(chosen)
        return Affine(rows, np.arange(len(rows)), np.ones(len(rows)), np.zeros(len(chosen)))

    def touching(self, variables: Bools) -> Bools:
        """[row]: whether it has any of these variables."""
        return np.asarray(np.bincount(self.row, variables[self.column], len(self)) > 0)

    def transposed(self, width: int) -> "Affine":
        """Of the coefficients alone."""
        order = np.argsort(self.column, kind="stable")
        return Affine(self.column[order], self.row[order], self.factor[order], np.zeros(width))

    def matrix(self, width: int) -> sparse.csr_array:
        shape = len(self), width
        return sparse.csr_array((self.factor, (self.row, self.column)), shape=shape)

    def by_column(self, width: int) -> sparse.csc_matrix:
        """As the solvers take it, without a conversion of their own."""
        keys = self.column.astype(np.min_scalar_type(width))  # short keys sort fast
        order = np.argsort(keys, kind="stable")
        return _compressed(self.factor[order], self.row[order], self.column, (len(self), width))

    def upper_triangle(self) -> sparse.csc_matrix:
        """Of a symmetric matrix, whose rows are also its columns."""
        kept = self.column <= self.row
        return _compressed(self.factor[kept], self.column[kept], self.row[kept], (len(self), len(self)))

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, rows: Bools | slice) -> "Affine":
        if isinstance(rows, slice) and rows.step is None:
            first, end, _ = rows.indices(len(self))
            span = slice(*self.row.searchsorted((first, end)))
            return Affine(self.row[span] - first, self.column[span], self.factor[span], self.offset[rows])
        chosen = np.zeros(len(self), dtype=bool)
        chosen[rows] = True
        kept = chosen[self.row]
        renumbered = (chosen.cumsum() - 1)[self.row[kept]]
        return Affine(renumbered, self.column[kept], self.factor[kept], self.offset[chosen])

    def __add__(self, other: "Affine | Floats | Ints | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.row, self.column, self.factor, self.offset + other)
        entries = (
            np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("row", "column", "factor")
        )
        return Affine.summed(*entries, self.offset + other.offset)  # type: ignore[call-arg]

    def __mul__(self, factors: Floats | float) -> "Affine":
        """Row by row."""
        each = np.broadcast_to(factors, len(self))
        return Affine(self.row, self.column, each[self.row] * self.factor, each * self.offset)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return Affine(self.row, self.column, -self.factor, -self.offset)

    def __sub__(self, other: "Affine | Floats | Ints | float") -> "Affine":
        return self + -other

    def __rsub__(self, other: Floats | Ints | float) -> "Affine":
        return -self + other

    def dot(self, weights: Any = 1.0) -> "Affine":
        """The weighted sum of these functions, as one row."""
        weights = np.broadcast_to(weights, len(self))
        column = np.flatnonzero(gradient := self.gradient(weights))
        return Affine(np.zeros_like(column), column, gradient[column], np.array([weights @ self.offset]))

    def gradient(self, weights: Floats, width: int = 0) -> Floats:
        """Of the weighted sum."""
        return np.bincount(self.column, weights[self.row] * self.factor, width).astype(float, copy=False)

    def mixed(self, weights: Floats | sparse.sparray) -> "Affine":
        """One weighted sum for each row of `weights`."""
        return Affine.of(weights, np.zeros(weights.shape[0])).after(self)

    def after(self, variables: "Affine") -> "Affine":
        """These functions, where each of their variables is itself a function of others."""
        sizes = np.bincount(variables.row, minlength=len(variables))
        counts = sizes[self.column]
        ours = np.repeat(np.arange(len(counts)), counts)
        theirs = np.arange(len(ours)) + (np.cumsum(sizes)[self.column] - np.cumsum(counts))[ours]
        factor = self.factor[ours] * variables.factor[theirs]
        return Affine.summed(self.row[ours], variables.column[theirs], factor, self.at(variables.offset))

    def at(self, point: Floats) -> Floats:
        return np.bincount(self.row, self.factor * point[self.column], len(self)) + self.offset


@lru_cache(maxsize=128)
def _empty(shape: tuple[int, int]) -> sparse.csc_matrix:
    return sparse.csc_matrix(shape)


def _compressed(factor: Floats, row: Ints, column: Ints, shape: tuple[int, int]) -> sparse.csc_matrix:
    """`factor` and `row` are in column order. Filling in a copy avoids the constructor's checks."""
    matrix, starts = copy(_empty(shape)), np.zeros(shape[1] + 1, np.int32)
    np.bincount(column, minlength=shape[1]).cumsum(out=starts[1:])
    matrix.data, matrix.indices, matrix.indptr = factor, row.astype(np.int32), starts
    return matrix


NO_ROWS = Affine(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def stack(parts: Sequence[Affine]) -> Affine:
    parts = parts or [NO_ROWS]
    starts = accumulate(map(len, parts), initial=0)
    return Affine(
        np.concatenate([part.row + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.column for part in parts]),
        np.concatenate([part.factor for part in parts]),
        np.concatenate([part.offset for part in parts]),
    )


def joined_variables(rows: Affine, left_out: Bools) -> Ints:
    """[variable]: a label for each set that the rows join, other than through the variables left out."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    kept = ~left_out[rows.column]
    holds = sparse.csr_array(
        (np.ones(kept.sum()), (rows.row[kept], rows.column[kept])), (len(rows), len(left_out))
    )
    return np.asarray(connected_components(holds.T @ holds, directed=False)[1])
