"""Looks for a step that saves money, and for a proof that there is none."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pyscipopt import quicksum

from pelagrid_market.arrays import Floats
from pelagrid_market.errors import SolverError
from pelagrid_market.scip_runner import Scip, optimise, quiet_model
from pelagrid_sim.verify.multipliers import Simplex
from pelagrid_sim.verify.qp import StepQP

Urgency = Callable[[Floats], Floats]  # from the variables' values to how soon each should be made whole
_MOST_NODES = 2000
_CERTIFICATE_SHARE = 0.6  # of the time; SCIP's own search has the rest
_ALLOWED_EXCESS = 1e-7  # of a rival's limits: a tenth of what the run itself is allowed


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
