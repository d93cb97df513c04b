"""A convex program, written in cvxpy, compiled once, and solved many times on its matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
from scipy import sparse

from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.solvers import Conic, Solution, solve_conic

Expression: TypeAlias = Any  # cvxpy's expressions and constraints carry no usable types
Constraint: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ½x'Hx + `linear_cost` with `equalities` = 0, `inequalities` ≥ 0 and `conic` in its cones."""

    hessian: sparse.csc_array  # upper triangle
    linear_cost: Affine  # one row
    equalities: Affine
    inequalities: Affine
    conic: Affine
    cone_sizes: tuple[int, ...]  # of the second-order cones
    views: Mapping[str, Affine]  # named expressions, flattened in row-major order

    def with_cost_times(self, factor: float) -> "Program":
        return replace(self, hessian=factor * self.hessian, linear_cost=self.linear_cost.times(factor))

    def solve(
        self,
        zero: Sequence[Affine] = (),
        nonnegative: Sequence[Affine] = (),
        extra_cost: Affine | None = None,
        tolerance: float = 1e-8,
    ) -> Solution:
        """Solve with further constraints, and with one affine function added to the objective."""
        cost = self.linear_cost if extra_cost is None else stack([self.linear_cost, extra_cost])
        problem = Conic(
            hessian=self.hessian,
            gradient=np.bincount(cost.column, cost.factor, cost.width).astype(float),
            constant=float(cost.offset.sum()),
            zero=stack([*zero, self.equalities]),
            nonnegative=stack([self.inequalities, *nonnegative]),
            conic=self.conic,
            cone_sizes=self.cone_sizes,
        )
        solution = solve_conic(problem, tolerance)
        return replace(solution, pull=solution.pull[: sum(map(len, zero))])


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
    rows = Affine.of(-data["A"], data["b"])
    dims = data["dims"]
    end = dims.zero + dims.nonneg
    edges = end - sum(view.size for view in flat.values()) + np.cumsum([0, *(v.size for v in flat.values())])
    size = len(data["c"])
    return Program(
        hessian=sparse.triu(data.get("P", sparse.csc_array((size, size))), format="csc"),
        linear_cost=Affine.of(data["c"][None, :], np.array([float(inverse[-1]["offset"])])),
        equalities=rows[: dims.zero],
        inequalities=rows[dims.zero : edges[0]],
        conic=rows[end:],
        cone_sizes=tuple(dims.soc),
        views={name: rows[edges[i] : edges[i + 1]] for i, name in enumerate(flat)},
    )
