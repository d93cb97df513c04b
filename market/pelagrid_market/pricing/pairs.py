"""A convex program with either-or conditions: for each pair, a multiplier is zero or a slack is small."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.arrays import Floats
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Constraint, Expression, Program, compile_program
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.shipments import Shipments
from pelagrid_market.trades import Plan

Sides: TypeAlias = NDArray[np.int8]  # [pair]: which side has been chosen
OPEN, NO_MULTIPLIER, NO_SLACK = 0, 1, 2


@dataclass(frozen=True, eq=False)
class PairFamily:
    """Both vectors are nonnegative, and in each row multiplier = 0 or slack ≤ reach."""

    multiplier: Expression
    slack: Expression
    reach: float = 0.0
    weight: float = 1.0  # money per unit of multiplier × slack
    costless: bool = False  # not in the objective, so a solver leaves the multiplier positive for no reason


class PairedProgram:
    def __init__(
        self,
        aggregator: AggregatorModel,
        cost: Expression,
        constraints: list[Constraint],
        families: dict[str, PairFamily],
        views: dict[str, Expression],
    ) -> None:
        """The signs of multipliers and slacks are kept out of `constraints`, so that a side can pin them."""
        self.aggregator = aggregator
        members = [family for family in families.values() if family.slack.size]
        views = views | aggregator.views()
        views["multipliers"] = cp.hstack([family.multiplier for family in members])
        views["slacks"] = cp.hstack([family.slack for family in members])
        self.program: Program = compile_program(cost, constraints, views)
        self.multipliers, self.slacks = self.program.views["multipliers"], self.program.views["slacks"]
        self.shipments = Shipments(aggregator, self.program)
        sizes = [family.slack.size for family in families.values()]
        edges = np.cumsum([0, *sizes])
        self.rows = {name: slice(edges[i], edges[i + 1]) for i, name in enumerate(families)}
        self.reach = np.repeat([family.reach for family in families.values()], sizes)
        self.costless = np.repeat([family.costless for family in families.values()], sizes)
        self.weight = np.repeat([family.weight for family in families.values()], sizes)

    def all_open(self) -> Sides:
        return np.full(len(self.reach), OPEN, dtype=np.int8)

    def solve(
        self,
        sides: Sides,
        zero: Sequence[Affine] = (),
        nonnegative: Sequence[Affine] = (),
        extra_cost: Affine | None = None,
    ) -> Solution:
        """The solution's `pull` has one entry per pair, for the side that is pinned."""
        unpriced = sides == NO_MULTIPLIER
        tight = (sides == NO_SLACK) & (self.reach == 0)
        near = (sides == NO_SLACK) & (self.reach > 0)
        solution = self.program.solve(
            [self.multipliers[unpriced], self.slacks[tight], *zero],
            [
                self.multipliers[~unpriced],
                self.slacks[~tight],
                (-self.slacks[near]).plus(self.reach[near]),
                *nonnegative,
            ],
            extra_cost,
        )
        if not solution.solved:
            return solution
        pull = np.zeros(len(sides))
        pinned = np.r_[np.flatnonzero(unpriced), np.flatnonzero(tight)]
        pull[pinned] = solution.pull[: len(pinned)]
        return replace(solution, pull=pull)

    def violation(self, point: Floats) -> Floats:
        """[pair]: multiplier × slack beyond its reach, in money."""
        beyond = np.maximum(self.slacks.at(point) - self.reach, 0)
        return np.asarray(self.weight * np.maximum(self.multipliers.at(point), 0) * beyond)

    def plan(self, point: Floats) -> Plan:
        return self.aggregator.read_plan(self.program, point)
