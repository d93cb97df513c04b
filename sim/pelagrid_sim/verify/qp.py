"""The quadratic program (QP) in the steps that lead away from a run's own decision."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pelagrid_market.core.arrays import Bools, Floats, Ints

_ZERO_RATE = 1e-9  # for a variable that has no limit: rounding in a sum of multipliers


@dataclass(frozen=True, eq=False)
class StepQP:
    """Minimise slope·δ + curve·δ², with low ≤ δ ≤ high and row_low ≤ matrix·δ + squares·δ² ≤ row_high.

    The step δ = 0 is the run's decision, so it is allowed and costs nothing. A solver's tolerances then
    apply to the little that is at stake, and not to the day's whole cost. Steps and costs are per unit.
    """

    origin: Floats  # [variable], the run's values
    unit: Floats  # [variable], what a step of one stands for
    money: float  # what a cost of one stands for
    low: Floats
    high: Floats
    slope: Floats
    curve: Floats  # never negative
    whole: Bools
    matrix: sparse.csc_array  # [row, variable]
    squares: sparse.csc_array  # never negative, and only in rows without a lower limit
    row_low: Floats
    row_high: Floats

    @property
    def curved(self) -> Ints:
        return np.flatnonzero(self.curve + self.squares.sum(axis=0) > 0)

    def values(self, step: Floats) -> Floats:
        return self.origin + self.unit * step

    def cost(self, step: Floats) -> float:
        return float(self.slope @ step + self.curve @ step**2)

    def excess(self, step: Floats) -> float:
        """By how much a step breaks its worst limit."""
        rows = self.matrix @ step + self.squares @ step**2
        beyond = self.low - step, step - self.high, self.row_low - rows, rows - self.row_high
        return float(np.concatenate([*beyond, np.abs(step - np.rint(step))[self.whole]]).max(initial=0))

    def floor(self, multipliers: Floats, costed: bool = True) -> tuple[float, Floats]:
        """A cost that no step goes below, and the step at which the Lagrangian takes it.

        This is weak duality: it holds for any multipliers at all, so no solver has to be trusted. Without
        the cost, a floor above zero proves that there is no allowed step.
        """
        limit = np.where(multipliers > 0, self.row_low, self.row_high)
        multipliers = np.where(np.isfinite(limit), multipliers, 0)
        slope = costed * self.slope - multipliers @ self.matrix
        curve = costed * self.curve - multipliers @ self.squares
        downhill = np.where(slope > 0, self.low, self.high)
        downhill[np.isinf(downhill) & (np.abs(slope) <= _ZERO_RATE)] = 0
        step = np.clip(np.divide(-slope, 2 * curve, out=downhill, where=curve > 0), self.low, self.high)
        if np.isinf(step).any():
            return -np.inf, np.nan_to_num(step, posinf=0, neginf=0)
        priced = multipliers @ np.where(np.isfinite(limit), limit, 0)
        return float(slope @ step + curve @ step**2 + priced), step


class Statement:
    """Collects a problem in its natural variables. Arguments broadcast, and indices keep their shape."""

    def __init__(self) -> None:
        self._variables = np.zeros((6, 0))
        self._rows = np.zeros((2, 0))
        self._terms: list[Floats] = []

    def variables(
        self,
        run: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        linear: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        whole: bool = False,
    ) -> Ints:
        """`run` holds the run's own values; `linear` and `quadratic` are their cost."""
        first = self._variables.shape[1]
        self._variables = np.hstack([self._variables, _table(run, low, high, linear, quadratic, whole)])
        return np.arange(first, self._variables.shape[1]).reshape(np.shape(run))

    def rows(self, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        first = self._rows.shape[1]
        self._rows = np.hstack([self._rows, _table(low, high)])
        return np.arange(first, self._rows.shape[1]).reshape(np.broadcast(low, high).shape)

    def add(self, rows: Ints, variables: Ints, linear: ArrayLike = 1.0, quadratic: ArrayLike = 0.0) -> None:
        self._terms.append(_table(rows, variables, linear, quadratic))

    def constrain(
        self, *terms: tuple[Ints, ArrayLike], low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> Ints:
        """A row for each variable of the first term. A term is some variables and their factors."""
        rows = self.rows(np.broadcast_to(low, terms[0][0].shape), high)
        for variables, factors in terms:
            self.add(rows, variables, factors)
        return rows

    def steps(self, size_mw: float, money: float) -> StepQP:
        """A limit that the run oversteps, by rounding or on a day that fell back, is moved out to the run."""
        origin, low, high, linear, quadratic, whole = self._variables
        rows, columns, *factors = np.hstack(self._terms)
        places, shape = (rows.astype(int), columns.astype(int)), (self._rows.shape[1], len(origin))
        matrix, squares = (sparse.csc_array((factor, places), shape=shape) for factor in factors)
        squares.eliminate_zeros()
        row_low, row_high = self._rows - (matrix @ origin + squares @ origin**2)
        unit = np.where(whole > 0, 1.0, size_mw)
        matrix, squares = (matrix + squares * 2 * origin) * unit, squares * unit**2
        row_unit = (abs(matrix) + squares).max(axis=1).toarray().ravel()
        row_unit[row_unit == 0] = size_mw
        return StepQP(
            origin=origin,
            unit=unit,
            money=money,
            low=np.minimum(low - origin, 0) / unit,
            high=np.maximum(high - origin, 0) / unit,
            slope=(linear + 2 * quadratic * origin) * unit / money,
            curve=quadratic * unit**2 / money,
            whole=whole > 0,
            matrix=sparse.csc_array(matrix / row_unit[:, None]),
            squares=sparse.csc_array(squares / row_unit[:, None]),
            row_low=np.minimum(row_low, 0) / row_unit,
            row_high=np.maximum(row_high, 0) / row_unit,
        )


def _table(*columns: ArrayLike) -> Floats:
    return np.array([column.ravel() for column in np.broadcast_arrays(*columns)], dtype=float)
