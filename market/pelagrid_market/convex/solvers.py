"""PIQP for speed on quadratic programs; Clarabel for cones, for certificates and as the second opinion."""

from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

import clarabel
import numpy as np
import piqp
from scipy import sparse

from pelagrid_market.arrays import Floats
from pelagrid_market.convex.affine import Affine, stack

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
_PIQP_ITERATIONS = 40  # it needs about 12; far more means an infeasible program, which it is slow to admit


@dataclass(frozen=True, eq=False)
class Conic:
    """Minimise ½x'Hx + g'x + c."""

    hessian: sparse.csc_matrix  # upper triangle
    curvature: Affine  # all of H
    gradient: Floats
    constant: float
    zero: Affine
    nonnegative: Affine
    conic: Affine
    cone_sizes: tuple[int, ...]  # of the second-order cones


class Status(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # with a certificate
    FAILED = "failed"  # anything else, unbounded included: it proves nothing


@dataclass(frozen=True, eq=False)
class Solution:
    status: Status
    point: Floats
    value: float  # the objective at `point`; infinite unless solved
    bound: float  # the dual objective less what its residuals could hide: +∞ if infeasible, −∞ if failed
    duals: Floats  # per row of `zero`: how fast the objective would fall if that row could rise

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED


FAILED = Solution(Status.FAILED, np.empty(0), np.inf, -np.inf, np.empty(0))


def solve_conic(problem: Conic, tolerance: float) -> Solution:
    if not problem.cone_sizes and (solution := _with_piqp(problem, tolerance)):
        return solution
    for changes in _CLARABEL_ATTEMPTS:
        if solution := _with_clarabel(problem, tolerance, changes):
            return solution
    return FAILED


def _checked(problem: Conic, rows: Affine, point: Floats, duals: Floats, pinned: int) -> Solution | None:
    """No solver is trusted: with large numbers Clarabel reports success beside a wrong dual objective.

    `rows` are the equalities, the inequalities and the cones, and `duals` their multipliers. For any duals in
    their cones, the Lagrangian L is convex, so the optimum x* costs at least L(x) + ∇L(x)·(x* − x). The
    bound takes each entry of x* to lie within 1 + |x| of x, which is wide in per-unit terms.
    """
    values, linear = rows.at(point), pinned + len(problem.nonnegative)
    duals[pinned:linear] = np.maximum(duals[pinned:linear], 0)
    broken = [np.abs(values[:pinned]), -values[pinned:linear]]
    for first, end in pairwise(linear + np.cumsum([0, *problem.cone_sizes])):
        duals[first] = max(duals[first], float(np.linalg.norm(duals[first + 1 : end])))
        broken.append(np.linalg.norm(values[None, first + 1 : end], axis=1) - values[first])
    curve, size = problem.curvature.at(point), len(point)
    value = float((curve / 2 + problem.gradient) @ point)
    slope = curve + problem.gradient - np.bincount(rows.column, duals[rows.row] * rows.factor, size)
    doubt = max(float(duals @ values), 0.0) + float(np.abs(slope) @ (1 + np.abs(point)))
    feasible = np.concatenate(broken).max(initial=0) <= _RESIDUAL * (1 + np.abs(point).max(initial=0))
    if not (feasible and doubt <= 100 * _RESIDUAL * (1 + np.abs(problem.gradient) @ (1 + np.abs(point)))):
        return None
    value += problem.constant
    return Solution(Status.SOLVED, point, value, value - doubt, -duals[:pinned])


def _with_piqp(problem: Conic, tolerance: float) -> Solution | None:
    """None unless solved: its claims of infeasibility come without a certificate."""
    rows, size = problem.nonnegative, len(problem.gradient)
    single = np.bincount(rows.row, minlength=len(rows)) == 1  # limits on one variable cost it almost nothing
    limits, general = rows[single], rows[~single]
    column, factor, limit = limits.column, limits.factor, -limits.offset / limits.factor
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(lower, column[factor > 0], limit[factor > 0])
    np.minimum.at(upper, column[factor < 0], limit[factor < 0])
    solver = piqp.SparseSolver()
    solver.settings.max_iter = _PIQP_ITERATIONS
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = tolerance
    equalities = problem.zero.by_column(size), -problem.zero.offset
    inequalities = general.by_column(size), -general.offset, None
    solver.setup(problem.hessian, problem.gradient, *equalities, *inequalities, lower, upper)
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    result, duals = solver.result, np.zeros(len(rows))
    duals[~single] = result.z_l
    # A variable's multiplier belongs to the first of the rows that gave it its limit.
    binding = np.flatnonzero(limit == np.where(factor > 0, lower[column], upper[column]))
    binding = binding[np.unique(2 * column[binding] + (factor[binding] > 0), return_index=True)[1]]
    on_limits = np.where(factor > 0, result.z_bl[column], result.z_bu[column]) / np.abs(factor)
    duals[np.flatnonzero(single)[binding]] = on_limits[binding]
    everything = stack([problem.zero, rows])
    return _checked(problem, everything, np.array(result.x), np.r_[-result.y, duals], len(problem.zero))


def _with_clarabel(problem: Conic, tolerance: float, changes: dict[str, float | bool]) -> Solution | None:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # one thread, so that results do not depend on the machine's load
    settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    for name, value in changes.items():
        setattr(settings, name, value)
    rows = stack([problem.zero, problem.nonnegative, problem.conic])
    cones = [clarabel.ZeroConeT(len(problem.zero)), clarabel.NonnegativeConeT(len(problem.nonnegative))]
    cones += map(clarabel.SecondOrderConeT, problem.cone_sizes)
    matrix = (-rows).by_column(len(problem.gradient))
    answer = clarabel.DefaultSolver(
        problem.hessian, problem.gradient, matrix, rows.offset, cones, settings
    ).solve()
    if answer.status == clarabel.SolverStatus.Solved:
        return _checked(problem, rows, np.array(answer.x), np.array(answer.z), len(problem.zero))
    if answer.status != clarabel.SolverStatus.PrimalInfeasible:
        return None
    if _certifies(matrix, rows.offset, np.array(answer.z)):
        return Solution(Status.INFEASIBLE, np.empty(0), np.inf, np.inf, np.empty(0))
    stricter = changes | _STRICT_CERTIFICATE
    return None if stricter == changes else _with_clarabel(problem, tolerance, stricter)


def _certifies(matrix: sparse.csc_matrix, offset: Floats, weights: Floats) -> bool:
    """With prices in the millions, Clarabel calls feasible programs infeasible, so its claim is checked.

    Every feasible x has (A'z)·x ≤ b·z. That excludes the points with no entry above −b·z / Σ|A'z| in size.
    """
    reach = _CERTIFIED_REACH * np.abs(offset).max(initial=1.0)
    return bool(-offset @ weights > reach * np.abs(matrix.T @ weights).sum())
