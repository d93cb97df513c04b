"""Looks for a step that saves money, and for the multipliers that prove there is none."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyscipopt
from pyscipopt import quicksum
from scipy import sparse

from pelagrid_market.convex.scip_runner import Scip, optimise, quiet_model
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.errors import SolverError
from pelagrid_sim.verify.qp import StepQP

Urgency = Callable[[Floats], Floats]  # from the variables' values to how soon each should be made whole
_MOST_NODES = 2000
_CERTIFICATE_SHARE = 0.6  # of the time; SCIP's own search has the rest
_ALLOWED_EXCESS = 1e-7  # of a rival's limits: a tenth of what the run itself is allowed
_FIRST_POINTS = (1e-3, 3e-2, np.inf)  # either side of the run's value, where each parabola is first met
_MOST_ROUNDS = 60
_SIMPLEX_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    """With neither a proof nor a rival, the run's decision was only not refuted."""

    proof: str | None = None  # how it was proved that no step saves more than the tolerance
    rival: Floats | None = None  # [variable], values that save more
    saving: float = np.inf  # the rival's, or else the most that any step could save


def challenge(
    steps: StepQP, tolerance: float, seconds: float, urgency: Urgency | None = None
) -> SearchOutcome:
    began, tolerance = time.monotonic(), tolerance / steps.money
    found = by_certificates(steps, tolerance, _CERTIFICATE_SHARE * seconds, urgency)
    if not found.proof and found.rival is None:
        second = by_scip(steps, tolerance, began + seconds - time.monotonic(), urgency)
        found = second if second.rival is not None or second.saving < found.saving else found
    return replace(found, saving=steps.money * found.saving)


def by_certificates(
    steps: StepQP, tolerance: float, seconds: float, urgency: Urgency | None
) -> SearchOutcome:
    """Splits the whole-number choices, depth first, until a floor by arithmetic covers every part."""
    deadline = time.monotonic() + seconds
    simplex, parts, closed = Simplex(steps, deadline), [(-np.inf, steps.low, steps.high)], np.inf
    for _ in range(_MOST_NODES):
        if not parts or time.monotonic() > deadline:
            break
        inherited, low, high = parts.pop()
        relaxed = simplex.solve(low, high, -tolerance)
        floor, step = max(inherited, relaxed.floor), relaxed.step
        if floor >= -tolerance or step is None:
            closed = min(closed, floor)
            continue
        split = steps.whole & (np.abs(step - np.rint(step)) > _ALLOWED_EXCESS)
        if not split.any():
            if refutation := _refutation(steps, step, tolerance):
                return refutation
            closed = min(closed, floor)
            continue
        order = np.abs(step - np.rint(step)) + (urgency(steps.values(step)) if urgency else 0)
        variable = int(np.argmax(np.where(split, order, -np.inf)))
        below, above = high.copy(), low.copy()
        below[variable], above[variable] = np.floor(step[variable]), np.ceil(step[variable])
        sides = [(floor, low, below), (floor, above, high)]
        parts += sides if step[variable] % 1 > 0.5 else sides[::-1]
    saving = -min([closed, *(floor for floor, _, _ in parts)])
    return SearchOutcome("duality certificates" if saving <= tolerance else None, saving=saving)


def by_scip(steps: StepQP, tolerance: float, seconds: float, urgency: Urgency | None) -> SearchOutcome:
    model, variables = _scip_model(steps)
    if urgency:
        for variable, rank in zip(variables, urgency(steps.origin), strict=True):
            model.chgVarBranchPriority(variable, int(rank))
    model.setParam("limits/dual", -tolerance)
    model.setParam("limits/primal", -2 * tolerance)
    try:
        optimise(model, seconds)
    except SolverError:
        return SearchOutcome()
    for solution in model.getSols():
        if refutation := _refutation(steps, np.array([solution[each] for each in variables]), tolerance):
            return refutation
    # The zero step is allowed, so a bound above zero is SCIP's mistake.
    saving = -model.getDualbound() if abs(model.getDualbound()) < model.infinity() else np.inf
    if saving < -tolerance:
        return SearchOutcome()
    return SearchOutcome("SCIP's branch and bound" if saving <= tolerance else None, saving=saving)


def _refutation(steps: StepQP, step: Floats, tolerance: float) -> SearchOutcome | None:
    """A solver's rival counts only once arithmetic has confirmed its limits and its saving."""
    if steps.excess(step) <= _ALLOWED_EXCESS and -steps.cost(step) > tolerance:
        return SearchOutcome(rival=steps.values(step), saving=-steps.cost(step))
    return None


def _scip_model(steps: StepQP) -> tuple[Scip, list[Scip]]:
    model = quiet_model()
    model.setParam("numerics/feastol", _ALLOWED_EXCESS / 10)
    # Presolving would remove the running counts, which are there to be branched on.
    model.setParam("presolving/donotaggr", True)
    model.setParam("presolving/donotmultaggr", True)
    limits = np.clip([steps.low, steps.high], -model.infinity(), model.infinity())
    variables = [
        model.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=slope)
        for low, high, slope, whole in zip(*limits, steps.slope, steps.whole, strict=True)
    ]
    squared = {index: model.addVar(obj=steps.curve[index]) for index in steps.curved}
    for index, square in squared.items():
        model.addCons(variables[index] * variables[index] <= square)
    matrix, squares = steps.matrix.tolil(), steps.squares.tolil()
    for row, (low, high) in enumerate(zip(steps.row_low, steps.row_high, strict=True)):
        total = quicksum(k * variables[i] for i, k in zip(matrix.rows[row], matrix.data[row], strict=True))
        total += quicksum(k * squared[i] for i, k in zip(squares.rows[row], squares.data[row], strict=True))
        if low > -np.inf:
            model.addCons(total >= low)
        if high < np.inf:
            model.addCons(total <= high)
    return model, variables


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
