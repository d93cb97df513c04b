"""A convex program, written in cvxpy, compiled once, and solved many times on Clarabel's matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Bools, Floats, Ints

Expression: TypeAlias = Any  # cvxpy's expressions and constraints carry no usable types
Constraint: TypeAlias = Any

# Clarabel sometimes stops without an answer. Each entry changes its defaults for one more attempt.
_ATTEMPTS: tuple[dict[str, float | bool], ...] = (
    {"iterative_refinement_enable": False},
    {},
    {"equilibrate_enable": False},
    {"max_step_fraction": 0.9, "static_regularization_constant": 1e-7},
)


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
    return Affine(
        sparse.vstack([part.matrix for part in parts], format="csr"),
        np.concatenate([part.offset for part in parts]),
    )


class Status(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # with a certificate
    FAILED = "failed"  # anything else, unbounded included: it proves nothing


@dataclass(frozen=True, eq=False)
class Solution:
    status: Status
    point: Floats
    value: float  # the objective at `point`; infinite unless solved
    bound: float  # the dual objective: +∞ if infeasible, −∞ if failed
    pull: Floats  # per row of `zero`: how fast the objective would fall if that row could rise

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ½x'Hx + g'x + c with `equalities` zero, `inequalities` nonnegative, `conic` in its cones."""

    hessian: sparse.csc_array  # upper triangle
    gradient: Floats
    constant: float
    equalities: Affine
    inequalities: Affine
    conic: Affine
    cone_sizes: tuple[int, ...]  # of the second-order cones
    views: Mapping[str, Affine]  # named expressions, flattened in row-major order

    def solve(
        self,
        zero: Sequence[Affine] = (),
        nonnegative: Sequence[Affine] = (),
        extra_cost: Affine | None = None,
        tolerance: float = 1e-8,
    ) -> Solution:
        """Solve with further constraints, and with one affine function added to the objective."""
        rows = stack([*zero, self.equalities, self.inequalities, *nonnegative, self.conic])
        pinned = sum(map(len, zero))
        equal = pinned + len(self.equalities)
        cones = [
            clarabel.ZeroConeT(equal),
            clarabel.NonnegativeConeT(len(rows) - equal - len(self.conic)),
            *map(clarabel.SecondOrderConeT, self.cone_sizes),
        ]
        gradient, constant = self.gradient, self.constant
        if extra_cost is not None:
            gradient = gradient + extra_cost.matrix.toarray()[0]
            constant += float(extra_cost.offset[0])
        matrix = (-rows.matrix).tocsc()
        for changes in _ATTEMPTS:
            settings = _settings(tolerance, changes)
            answer = clarabel.DefaultSolver(self.hessian, gradient, matrix, rows.offset, cones, settings).solve()
            if answer.status == clarabel.SolverStatus.Solved:
                value, bound = answer.obj_val + constant, answer.obj_val_dual + constant
                pull = -np.array(answer.z[:pinned])
                return Solution(Status.SOLVED, np.array(answer.x), value, min(value, bound), pull)
            if answer.status == clarabel.SolverStatus.PrimalInfeasible:
                return Solution(Status.INFEASIBLE, np.empty(0), np.inf, np.inf, np.empty(0))
        return Solution(Status.FAILED, np.empty(0), np.inf, -np.inf, np.empty(0))


def _settings(tolerance: float, changes: Mapping[str, float | bool]) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # results must not depend on the machine's load
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    for name, value in changes.items():
        setattr(settings, name, value)
    return settings


def compile_program(
    cost: Expression, constraints: Sequence[Constraint], views: Mapping[str, Expression]
) -> Program:
    """Turn a cvxpy model into matrices.

    The views ride along as the last inequalities, which gives their rows, and are then taken out again.
    """
    flat = {name: cp.vec(view, order="C") for name, view in views.items()}
    everything = [*constraints, *(view >= 0 for view in flat.values())]
    problem = cp.Problem(cp.Minimize(cost), [each for each in everything if each.size])
    data, _, inverse = problem.get_problem_data(cp.CLARABEL)
    rows = Affine(-sparse.csr_array(data["A"]), data["b"])
    dims = data["dims"]
    end = dims.zero + dims.nonneg
    edges = end - sum(view.size for view in flat.values()) + np.cumsum([0, *(v.size for v in flat.values())])
    size = len(data["c"])
    return Program(
        hessian=sparse.triu(data.get("P", sparse.csc_array((size, size))), format="csc"),
        gradient=data["c"],
        constant=float(inverse[-1]["offset"]),
        equalities=rows[: dims.zero],
        inequalities=rows[dims.zero : edges[0]],
        conic=rows[end:],
        cone_sizes=tuple(dims.soc),
        views={name: rows[edges[i] : edges[i + 1]] for i, name in enumerate(flat)},
    )
