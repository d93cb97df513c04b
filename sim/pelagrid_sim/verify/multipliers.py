"""Finds multipliers for `StepQP.floor` with SCIP's simplex solver."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pyscipopt
from scipy import sparse

from pelagrid_market.arrays import Floats, Ints
from pelagrid_sim.verify.qp import StepQP

_FIRST_POINTS = (1e-3, 3e-2, np.inf)  # either side of the run's value, where each parabola is first met
_MOST_ROUNDS = 60
_SIMPLEX_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Relaxed:
    floor: float  # by arithmetic: no step within the given limits costs less
    step: Floats | None  # one that meets them, though its batteries may be fractions


class Simplex:
    """A linear program in which each squared variable is a blend of points on its parabola.

    Each round adds the points at which the Lagrangian is least, so the program's value comes down towards
    the floor as the floor comes up.
    """

    def __init__(self, steps: StepQP, deadline: float) -> None:
        self._steps, self._deadline, self._lp = steps, deadline, pyscipopt.LP()
        for name in ("FEASTOL", "DUALFEASTOL"):
            self._lp.setRealParam(getattr(pyscipopt.SCIP_LPPARAM, name), _SIMPLEX_TOLERANCE)
        self._curved = steps.curved
        self._straight = np.setdiff1d(np.arange(len(steps.origin)), self._curved)
        self._low, self._high = steps.low, steps.high
        blends = np.ones(len(self._curved))
        lows, highs = np.r_[steps.row_low, -np.inf * blends], np.r_[steps.row_high, blends]
        self._lp.addRows([[] for _ in lows], self._finite(lows), self._finite(highs))
        self._owners, self._weights = self._straight, np.ones(len(self._straight))
        plain = self._straight
        self._add_columns(steps.matrix[:, plain], steps.slope[plain], steps.low[plain], steps.high[plain])
        for reach in _FIRST_POINTS:
            for side in (np.maximum(steps.low, -reach), np.minimum(steps.high, reach)):
                self._add_points(side, np.flatnonzero(side[self._curved]))

    def solve(self, low: Floats, high: Floats, goal: float) -> Relaxed:
        """Works until the floor reaches `goal`, or a step shows that it cannot."""
        for column in np.flatnonzero(((low != self._low) | (high != self._high))[self._straight]):
            self._lp.chgBound(int(column), low[self._straight[column]], high[self._straight[column]])
        self._low, self._high = low, high
        steps, floor, step = replace(self._steps, low=low, high=high), -np.inf, None
        rows = len(steps.row_low)
        for number in range(_MOST_ROUNDS):
            if not self._optimise(dual=number == 0):
                return Relaxed(np.inf if self._proves_empty(steps) else floor, None)
            duals = np.array(self._lp.getDual())
            step = np.bincount(self._owners, self._weights * self._lp.getPrimal(), len(low)).astype(float)
            bound, best = steps.floor(duals[:rows])
            floor = max(floor, bound)
            if floor >= goal or steps.cost(step) < goal:
                break
            columns, costs = self._points(best, np.arange(len(self._curved)))
            gains = duals @ columns - costs
            if not (gains > 10 * _SIMPLEX_TOLERANCE).any():
                break
            self._add_points(best, np.flatnonzero(gains > max(1e-3 * gains.max(), 10 * _SIMPLEX_TOLERANCE)))
        return Relaxed(floor, step)

    def _optimise(self, dual: bool) -> bool:
        left_s = min(max(self._deadline - time.monotonic(), 1e-3), 1e9)
        self._lp.setRealParam(pyscipopt.SCIP_LPPARAM.LPTILIM, left_s)
        try:
            self._lp.solve(dual)
        except Exception:  # pyscipopt has no narrower type, and a failure only leaves the floor unproven
            return False
        return bool(self._lp.isOptimal())

    def _proves_empty(self, steps: StepQP) -> bool:
        ray = self._lp.getDualRay()
        if ray is None or not np.any(ray):
            return False
        return steps.floor(np.array(ray)[: len(steps.row_low)] / np.abs(ray).max(), costed=False)[0] > 1e-9

    def _points(self, step: Floats, which: Ints) -> tuple[sparse.csc_array, Floats]:
        """The columns and costs of the points at `step` on some of the parabolas."""
        steps, variables = self._steps, self._curved[which]
        at = step[variables]
        rows = steps.matrix[:, variables] * at + steps.squares[:, variables] * at**2
        blends = sparse.eye_array(len(self._curved), format="csc")[:, which]
        costs = steps.slope[variables] * at + steps.curve[variables] * at**2
        return sparse.vstack([rows, blends], format="csc"), costs

    def _add_points(self, step: Floats, which: Ints) -> None:
        if len(which):
            self._add_columns(*self._points(step, which), np.zeros(len(which)), np.full(len(which), np.inf))
            self._owners = np.r_[self._owners, self._curved[which]]
            self._weights = np.r_[self._weights, step[self._curved[which]]]

    def _add_columns(self, columns: sparse.csc_array, costs: Floats, low: Floats, high: Floats) -> None:
        columns.eliminate_zeros()
        entries = list(zip(columns.indices.tolist(), columns.data.tolist(), strict=True))
        edges = columns.indptr.tolist()
        listed = [entries[edges[column] : edges[column + 1]] for column in range(len(costs))]
        self._lp.addCols(listed, costs.tolist(), self._finite(low), self._finite(high))

    def _finite(self, limits: Floats) -> list[float]:
        return [float(limit) for limit in np.clip(limits, -self._lp.infinity(), self._lp.infinity())]
