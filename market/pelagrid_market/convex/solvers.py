"""PIQP for speed on quadratic programs; Clarabel for cones, and as the second opinion."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import accumulate, pairwise
from typing import NamedTuple

import clarabel
import numpy as np
import piqp

from pelagrid_market.convex.working_set import Conic, WorkingSet
from pelagrid_market.core.arrays import Floats

# Clarabel sometimes stops without an answer. Each entry changes its defaults for one more attempt.
_CLARABEL_ATTEMPTS: tuple[dict[str, float | bool], ...] = (
    {},
    {"equilibrate_enable": False},
    {"max_step_fraction": 0.9, "static_regularization_constant": 1e-7},
    {"max_step_fraction": 0.8, "iterative_refinement_max_iter": 50, "static_regularization_constant": 1e-10},
)
_STRICT_CERTIFICATE = {"tol_infeas_rel": 1e-20}
_CERTIFIED_REACH = 100  # times a program's largest number: how far out a certificate must exclude every point
_RESIDUAL = 1e-6  # of the numbers that a residual is made from: a solution with more is not accepted
_PIQP_ITERATIONS = 40  # it needs 10 to 25
_PIQP_CERTIFICATE = 1e-6  # at its own tolerance, half of its certificates fail the check
_USUAL_TOLERANCE, _LARGE_COST = 1e-8, 500  # five typical prices
_WORTH_SIFTING = 400  # variables
_SIFTS = 4


class Status(StrEnum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # with a certificate
    FAILED = "failed"  # anything else, unbounded included: it proves nothing


@dataclass(frozen=True, eq=False)
class Solution:
    status: Status
    point: Floats
    value: float  # the objective at `point`; infinite unless solved
    bound: float  # the dual objective less what its residuals could hide: +∞ if infeasible, −∞ if failed
    duals: Floats  # per equality: how fast the objective would fall if that row could rise

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED


FAILED = Solution(Status.FAILED, np.empty(0), np.inf, -np.inf, np.empty(0))
INFEASIBLE = Solution(Status.INFEASIBLE, np.empty(0), np.inf, np.inf, np.empty(0))


_STATUS = {
    **dict.fromkeys(("PIQP_SOLVED", "Solved"), Status.SOLVED),
    **dict.fromkeys(("PIQP_PRIMAL_INFEASIBLE", "PrimalInfeasible"), Status.INFEASIBLE),
}


class _Claim(NamedTuple):
    """What a solver says. If that is infeasible, the duals are its certificate."""

    status: Status
    point: Floats
    duals: Floats


def solve_conic(problem: Conic, tolerance: float, working_set: WorkingSet) -> Solution:
    large = len(problem.gradient) >= _WORTH_SIFTING
    if large and (solution := _sifted(problem, tolerance, working_set)):
        return solution
    for claim in _claims(problem, tolerance, piqp_first=not large):
        if solution := _accepted(problem, claim):
            if large and solution.solved:
                working_set.learn(working_set.sifted(problem), claim.point, claim.duals)
            return solution
    return FAILED


def _claims(problem: Conic, tolerance: float, piqp_first: bool) -> Iterator[_Claim]:
    if piqp_first and not problem.cone_sizes:
        yield _by_piqp(problem, tolerance)
    for changes in _CLARABEL_ATTEMPTS:
        yield (claim := _by_clarabel(problem, tolerance, changes))
        if claim.status is Status.INFEASIBLE:
            yield _by_clarabel(problem, tolerance, changes | _STRICT_CERTIFICATE)
    if not (piqp_first or problem.cone_sizes):
        yield _by_piqp(problem, tolerance)


def _sifted(problem: Conic, tolerance: float, working_set: WorkingSet) -> Solution | None:
    holding = True
    for _ in range(_SIFTS):
        part = (sifted := working_set.sifted(problem, holding)).problem
        if not len(part.gradient):
            return None
        status, point, duals = (
            _by_clarabel(part, tolerance, {}) if part.cone_sizes else _by_piqp(part, tolerance)
        )
        if status is Status.SOLVED:
            if working_set.learn(sifted, *(found := sifted.restored(point, duals))):
                return _checked(problem, *found)
        elif status is Status.INFEASIBLE and _certifies(problem, sifted.ray(duals)):
            return INFEASIBLE
        elif sifted.holds_limits:
            holding = False
        else:
            return None
    return None


def _accepted(problem: Conic, claim: _Claim) -> Solution | None:
    if claim.status is Status.SOLVED:
        return _checked(problem, claim.point, claim.duals)
    return INFEASIBLE if claim.status is Status.INFEASIBLE and _certifies(problem, claim.duals) else None


def _cones(problem: Conic) -> Iterator[tuple[int, slice]]:
    """The row of each one's bound, and the rows of its vector."""
    for first, end in pairwise(accumulate(problem.cone_sizes, initial=problem.inequalities.stop)):
        yield first, slice(first + 1, end)


def _in_cones(problem: Conic, duals: Floats) -> Floats:
    duals, limits = duals.copy(), problem.inequalities
    duals[limits] = np.maximum(duals[limits], 0)
    for bound, vector in _cones(problem):
        duals[bound] = max(duals[bound], float(np.linalg.norm(duals[vector])))
    return duals


def _checked(problem: Conic, point: Floats, duals: Floats) -> Solution | None:
    """No solver is trusted: with large numbers Clarabel reports success beside a wrong dual objective.

    For any duals in their cones, the Lagrangian L is convex, so the optimum x* costs at least
    L(x) + ∇L(x)·(x* − x). The bound takes each entry of x* to lie within 1 + |x| of x, which is wide in
    per-unit terms.
    """
    values, duals, reach = problem.rows.at(point), _in_cones(problem, duals), 1 + np.abs(point)
    beyond = [np.linalg.norm(values[vector]) - values[bound] for bound, vector in _cones(problem)]
    broken = np.abs(values[: problem.equalities]), -values[problem.inequalities], np.array(beyond)
    curve = problem.curvature.at(point)
    slope = curve + problem.gradient - problem.rows.gradient(duals, len(point))
    doubt = max(float(duals @ values), 0.0) + float(np.abs(slope) @ reach)
    feasible = np.concatenate(broken).max(initial=0) <= _RESIDUAL * reach.max(initial=1)
    if not (feasible and doubt <= 100 * _RESIDUAL * (1 + np.abs(problem.gradient) @ reach)):
        return None
    value = float((curve / 2 + problem.gradient) @ point) + problem.constant
    return Solution(Status.SOLVED, point, value, value - doubt, -duals[: problem.equalities])


def _by_piqp(problem: Conic, tolerance: float) -> _Claim:
    zero, rows = problem.rows[: problem.equalities], problem.rows[problem.inequalities]
    single = np.bincount(rows.row, minlength=len(rows)) == 1  # limits on one variable cost it almost nothing
    entries, general, size = single[rows.row], rows[~single], len(problem.gradient)
    row, column, factor = rows.row[entries], rows.column[entries], rows.factor[entries]
    side, limit = column + size * (factor < 0), -rows.offset[row] / np.abs(factor)
    tightest = np.full(2 * size, -np.inf)  # the lower limits, and then minus the upper ones
    np.maximum.at(tightest, side, limit)
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.max_iter, settings.eps_primal_inf = _PIQP_ITERATIONS, _PIQP_CERTIFICATE
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
    # Unscaled, a large cost keeps the duality gap open. Scaling takes more steps, and the last digits.
    large = np.abs(problem.gradient).max(initial=0) > _LARGE_COST
    settings.preconditioner_scale_cost = bool(large and tolerance >= _USUAL_TOLERANCE)
    solver.setup(
        problem.curvature.upper_triangle(),
        problem.gradient,
        *(zero.by_column(size), -zero.offset),
        *(general.by_column(size), -general.offset, None),
        *(tightest[:size], -tightest[size:]),
    )
    status = _STATUS.get(solver.solve().name, Status.FAILED)
    result, duals, first = solver.result, np.zeros(len(rows)), np.full(2 * size, -1)
    duals[~single] = result.z_l
    # A variable's multiplier belongs to the first of the rows that gave it its limit.
    binding = np.flatnonzero(limit == tightest[side])[::-1]
    first[side[binding]] = binding
    first = first[first >= 0]
    duals[row[first]] = np.concatenate([result.z_bl, result.z_bu])[side[first]] / np.abs(factor[first])
    return _Claim(status, np.array(result.x), np.concatenate([-result.y, duals]))


def _by_clarabel(problem: Conic, tolerance: float, changes: dict[str, float | bool]) -> _Claim:
    settings, rows, limits = clarabel.DefaultSettings(), problem.rows, problem.inequalities
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # one thread, so that results do not depend on the machine's load
    settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    for name, value in changes.items():
        setattr(settings, name, value)
    cones = [clarabel.ZeroConeT(limits.start), clarabel.NonnegativeConeT(limits.stop - limits.start)]
    cones += map(clarabel.SecondOrderConeT, problem.cone_sizes)
    hessian, matrix = problem.curvature.upper_triangle(), (-rows).by_column(len(problem.gradient))
    answer = clarabel.DefaultSolver(hessian, problem.gradient, matrix, rows.offset, cones, settings).solve()
    return _Claim(_STATUS.get(str(answer.status), Status.FAILED), np.array(answer.x), np.array(answer.z))


def _certifies(problem: Conic, weights: Floats) -> bool:
    """With prices in the millions, Clarabel calls feasible programs infeasible, so its claim is checked.

    Every feasible x has (A'z)·x ≤ b·z. That excludes the points with no entry above −b·z / Σ|A'z| in size.
    """
    rows, weights = problem.rows, _in_cones(problem, weights)
    reach = _CERTIFIED_REACH * np.abs(rows.offset).max(initial=1.0)
    return bool(-rows.offset @ weights > reach * np.abs(rows.gradient(weights)).sum())
