"""A convex program as matrices, and the assembly of larger ones from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.solvers import Solution, solve_conic
from pelagrid_market.convex.working_set import Conic, WorkingSet
from pelagrid_market.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ½x'Hx + `linear_cost` with `equalities` = 0, `inequalities` ≥ 0 and `conic` in its cones."""

    curvature: Affine  # H
    linear_cost: Affine  # one row
    equalities: Affine
    inequalities: Affine
    conic: Affine
    cone_sizes: tuple[int, ...]  # of the second-order cones
    views: Mapping[str, Affine]  # named expressions, flattened in row-major order
    limits: Mapping[str, Affine]  # the named families among the inequalities

    @property
    def size(self) -> int:
        return len(self.curvature)

    @cached_property
    def working_set(self) -> WorkingSet:
        return WorkingSet()

    @cached_property
    def gradient(self) -> Floats:
        """At zero."""
        return self.linear_cost.gradient(np.ones(len(self.linear_cost)), self.size)

    def with_cost_times(self, factor: float) -> "Program":
        return replace(self, curvature=factor * self.curvature, linear_cost=factor * self.linear_cost)

    def solve(
        self,
        zero: Sequence[Affine] = (),
        nonnegative: Sequence[Affine] = (),
        extra_cost: Affine | None = None,
        tolerance: float = 1e-8,
    ) -> Solution:
        """Solve with further constraints, and with one affine function added to the objective.

        The duals are those of `zero`, and then those of `equalities`.
        """
        gradient, constant = self.gradient, float(self.linear_cost.offset.sum())
        if extra_cost is not None:
            gradient = gradient + extra_cost.gradient(np.ones(len(extra_cost)), self.size)
            constant += float(extra_cost.offset.sum())
        rows = stack([*zero, self.equalities, self.inequalities, *nonnegative, self.conic])
        pinned = sum(map(len, zero))
        problem = Conic(
            self.curvature, gradient, constant, rows, pinned + len(self.equalities), self.cone_sizes
        )
        return solve_conic(problem, tolerance, self.working_set)


class Assembly:
    """Joins compiled programs and further rows into one, by arithmetic on their matrices alone."""

    def __init__(self) -> None:
        self.zero: list[Affine] = []
        self.nonnegative: list[Affine] = []
        self.costs: list[Affine] = []  # every row is added to the objective
        self._size = 0
        self._quadratics: list[tuple[Affine, Affine]] = []
        self._cones: list[tuple[Affine, tuple[int, ...]]] = []

    def variables(self, count: int) -> Affine:
        self._size += count
        return Affine(
            np.arange(count), np.arange(self._size - count, self._size), np.ones(count), np.zeros(count)
        )

    def add_quadratic(self, weights: sparse.sparray | Floats, rows: Affine) -> None:
        """Adds r'Wr to the objective. A vector of weights is the diagonal of W."""
        each, none = np.arange(len(rows)), np.zeros(len(rows))
        matrix = Affine(each, each, weights, none) if weights.ndim == 1 else Affine.of(weights, none)
        self._quadratics.append((matrix, rows))

    def add_cone(self, rows: Affine) -> None:
        """The first row is at least the length of the others."""
        self._cones.append((rows, (len(rows),)))

    def within(self, rows: Affine, least: Floats | float, most: Floats | float) -> None:
        fixed = np.broadcast_to(np.equal(least, most), len(rows))
        self.zero.append((rows - least)[fixed])
        self.nonnegative += [(rows - least)[~fixed], (most - rows)[~fixed]]

    def include(self, program: Program, costed: bool = True, **given: Affine) -> dict[str, Affine]:
        """Adds a program and returns its views. `given` take the place of views that are plain variables."""
        replaced = stack([program.views[name] for name in given]).column
        own = np.setdiff1d(np.arange(program.size), replaced)
        order, each = np.argsort(np.r_[replaced, own]), np.arange(program.size)
        x = Affine(each, order, np.ones(program.size), np.zeros(program.size)).after(
            stack([*given.values(), self.variables(len(own))])
        )
        self.zero.append(program.equalities.after(x))
        self.nonnegative.append(program.inequalities.after(x))
        self._cones.append((program.conic.after(x), program.cone_sizes))
        if costed:
            self.costs.append(program.linear_cost.after(x))
            self._quadratics.append((0.5 * program.curvature, x))
        return {name: view.after(x) for name, view in program.views.items()}

    def program(self, views: Mapping[str, Affine]) -> Program:
        hessian, costs = Affine.of(np.zeros((self._size, 0)), np.zeros(self._size)), list(self.costs)
        for weights, rows in self._quadratics:
            weighted = weights.after(rows)
            hessian += 2 * rows.transposed(self._size).after(weighted)
            costs.append(rows.dot(2 * weighted.offset) - float(weighted.offset @ rows.offset))
        return Program(
            curvature=replace(hessian, offset=np.zeros(self._size)),
            linear_cost=stack(costs).dot(),
            equalities=stack(self.zero),
            inequalities=stack(self.nonnegative),
            conic=stack([rows for rows, _ in self._cones]),
            cone_sizes=tuple(size for _, sizes in self._cones for size in sizes),
            views=views,
            limits={},
        )
