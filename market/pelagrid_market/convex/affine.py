"""Affine functions of a program's variables: the form that every added constraint takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector of affine functions of a program's variables."""

    matrix: sparse.csr_array
    offset: Floats

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Affine":
        return Affine(self.matrix[rows], self.offset[rows])

    def __neg__(self) -> "Affine":
        return Affine(-self.matrix, -self.offset)

    def plus(self, constant: Floats | Ints | float) -> "Affine":
        return Affine(self.matrix, self.offset + constant)

    def mixed(self, weights: Floats | sparse.csr_array) -> "Affine":
        """One weighted sum of these functions for each row of `weights`."""
        return Affine(sparse.csr_array(weights) @ self.matrix, weights @ self.offset)

    def at(self, point: Floats) -> Floats:
        return np.asarray(self.matrix @ point + self.offset)


def stack(parts: Sequence[Affine]) -> Affine:
    """One after the other. This runs at every node of a search, where scipy's `vstack` is the slower."""
    filled = [part for part in parts if len(part)]
    if len(filled) <= 1:
        return (filled or parts)[0]
    matrices = [part.matrix for part in filled]
    starts = np.cumsum(np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)]))
    entries = (
        np.concatenate([m.data for m in matrices]),
        np.concatenate([m.indices for m in matrices]),
        starts,
    )
    offset = np.concatenate([part.offset for part in filled])
    return Affine(sparse.csr_array(entries, shape=(len(offset), matrices[0].shape[1])), offset)
