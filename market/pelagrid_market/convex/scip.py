"""A compiled program as variables and constraints of a SCIP model."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
from pyscipopt import quicksum
from scipy import sparse

from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.program import Program
from pelagrid_market.convex.scip_runner import Scip, optimise, quiet_model
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.deadline import deadline
from pelagrid_market.errors import SolverError


def products(matrix: sparse.sparray, variables: list[Scip]) -> list[Scip]:
    """matrix @ variables"""
    rows = sparse.lil_array(matrix)
    return [
        quicksum(factor * variables[column] for column, factor in zip(columns, factors, strict=True))
        for columns, factors in zip(rows.rows, rows.data, strict=True)
    ]


class ScipProgram:
    """Adds the program's constraints to `model`, and leaves what to do with its `cost` to the caller."""

    def __init__(self, model: Scip, program: Program) -> None:
        self.model, self.program = model, program
        self.variables = [model.addVar(lb=None) for _ in range(program.size)]
        for row in self.rows(program.equalities):
            model.addCons(row == 0)
        for row in self.rows(program.inequalities):
            model.addCons(row >= 0)
        edges = np.cumsum([0, *program.cone_sizes])
        for first, end in pairwise(edges):
            radius, *sides = self.named(program.conic[first:end])
            model.chgVarLb(radius, 0)
            model.addCons(quicksum(side * side for side in sides) <= radius * radius)
        self.curvature = self._curvature()  # at least ½x'Hx
        self.cost = self.curvature + self.rows(program.linear_cost)[0]

    def rows(self, functions: Affine) -> list[Scip]:
        rows = products(functions.matrix(self.program.size), self.variables)
        return [row + float(offset) for row, offset in zip(rows, functions.offset, strict=True)]

    def view(self, name: str) -> list[Scip]:
        return self.rows(self.program.views[name])

    def named(self, functions: Affine, vtype: str = "C") -> list[Scip]:
        """A variable equal to each function, for constraints that take only variables."""
        variables = [self.model.addVar(lb=None, vtype=vtype) for _ in range(len(functions))]
        for variable, row in zip(variables, self.rows(functions), strict=True):
            self.model.addCons(variable == row)
        return variables

    def point(self, solution: Scip) -> Floats:
        return np.array([solution[variable] for variable in self.variables])

    def _curvature(self) -> Scip:
        """Each square gets a variable of its own, which SCIP bounds far better than their sum."""
        hessian = self.program.curvature.upper_triangle()
        assert not sparse.triu(hessian, k=1).count_nonzero(), "cvxpy squares single variables"
        terms = []
        for column in np.flatnonzero(diagonal := hessian.diagonal()):
            square = self.model.addVar()
            self.model.addCons(self.variables[column] * self.variables[column] <= square)
            terms.append(diagonal[column] / 2 * square)
        return quicksum(terms)


def whole_by_scip(
    program: Program, zero: Sequence[Affine], whole: Sequence[Affine], nodes: int
) -> Floats | None:
    """The best point found with whole numbers in `whole`. Only nodes are counted, so every machine agrees.

    A time limit is the exception.
    """
    if (limit := deadline()).passed():
        return None
    model = quiet_model()
    stated = ScipProgram(model, program)
    for row in stated.rows(stack(zero)):
        model.addCons(row == 0)
    stated.named(stack(whole), vtype="I")
    model.setObjective(stated.cost)
    model.setParams({"limits/totalnodes": nodes, "limits/gap": 2e-3, "separating/maxroundsroot": 10})
    with suppress(SolverError):
        optimise(model, limit.seconds_left)
    limit.passed()
    return stated.point(model.getBestSol()) if model.getNSols() else None
