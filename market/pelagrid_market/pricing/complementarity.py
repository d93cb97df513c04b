"""A convex program with complementarity conditions: in each pair, a multiplier or a slack is zero."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.program import Assembly, Program
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.trades import Plan, Prices, allowed_prices
from pelagrid_market.operator.model import OperatorModel
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.shipments import Shipments

Sides: TypeAlias = NDArray[np.int8]  # [pair]: which of the two has been set to zero
OPEN, NO_MULTIPLIER, NO_SLACK = 0, 1, 2
# Sides with none open, in brief: the pairs at which they change from NO_MULTIPLIER on, then their number.
Changes: TypeAlias = tuple[int, ...]


def changes_of(sides: Sides) -> Changes:
    return tuple(np.flatnonzero(np.diff(sides, prepend=NO_MULTIPLIER, append=OPEN)).tolist())


@dataclass(frozen=True, eq=False)
class Complementarity:
    """Both vectors are nonnegative, and in each row multiplier = 0 or slack ≤ reach."""

    multiplier: Affine
    slack: Affine
    reach: Floats | float = 0.0
    weight: float = 1.0  # money per unit of multiplier × slack
    costless: bool = False  # not in the objective, so a solver leaves the multiplier positive for no reason


class ComplementarityProgram:
    """Its first variables are the aggregator's."""

    def __init__(
        self, aggregator: AggregatorModel, program: Program, families: dict[str, Complementarity]
    ) -> None:
        """The signs of multipliers and slacks are kept out of `program`, so that a side can pin them."""
        self.aggregator, self.program = aggregator, program
        self.multipliers = stack([family.multiplier for family in families.values()])
        self.slacks = stack([family.slack for family in families.values()])
        self.shipments = Shipments(aggregator, aggregator.program)
        sizes = [len(family.slack) for family in families.values()]
        edges = np.cumsum([0, *sizes])
        self.rows = {name: slice(edges[i], edges[i + 1]) for i, name in enumerate(families)}
        self.reach, self.weight, self.costless = (
            np.concatenate(
                [np.broadcast_to(getattr(each, name), len(each.slack)) for each in families.values()]
            )
            for name in ("reach", "weight", "costless")
        )

    def all_open(self) -> Sides:
        return np.full(len(self.reach), OPEN, dtype=np.int8)

    def sides_from(self, changes: Changes) -> Sides | None:
        """None if they are of a day with other pairs."""
        if changes[-1:] != (len(self.reach),):
            return None
        changed = np.isin(np.arange(len(self.reach)), changes).cumsum() % 2
        return np.where(changed, NO_SLACK, NO_MULTIPLIER).astype(np.int8)

    def solve(
        self,
        sides: Sides,
        zero: Sequence[Affine] = (),
        nonnegative: Sequence[Affine] = (),
        extra_cost: Affine | None = None,
    ) -> Solution:
        """The solution's `duals` have one entry per pair, for the side that is pinned."""
        pinned, signs = self.rows_for(sides)
        return self.by_pair(sides, self.program.solve([*pinned, *zero], [*signs, *nonnegative], extra_cost))

    def rows_for(self, sides: Sides) -> tuple[list[Affine], list[Affine]]:
        """Those that are zero, and those that are nonnegative."""
        unpriced, tight = self._pinned(sides)
        near = (sides == NO_SLACK) & ~tight
        return (
            [self.multipliers[unpriced], self.slacks[tight]],
            [self.multipliers[~unpriced], self.slacks[~tight], self.reach[near] - self.slacks[near]],
        )

    def by_pair(self, sides: Sides, solution: Solution) -> Solution:
        if not solution.solved:
            return solution
        duals = np.zeros(len(sides))
        pinned = np.concatenate([np.flatnonzero(each) for each in self._pinned(sides)])
        duals[pinned] = solution.duals[: len(pinned)]
        return replace(solution, duals=duals)

    def _pinned(self, sides: Sides) -> tuple[Bools, Bools]:
        return sides == NO_MULTIPLIER, (sides == NO_SLACK) & (self.reach == 0)

    def sides_met_by(self, plan: Plan, within: float) -> Sides:
        slacks = self.slacks.at(self.aggregator.point(plan))
        return np.where(slacks < self.reach + within, NO_SLACK, NO_MULTIPLIER).astype(np.int8)

    def violation(self, point: Floats) -> Floats:
        """[pair]: multiplier × slack beyond its reach, in money."""
        beyond = np.maximum(self.slacks.at(point) - self.reach, 0)
        return np.asarray(self.weight * np.maximum(self.multipliers.at(point), 0) * beyond)

    def plan(self, point: Floats) -> Plan:
        return self.aggregator.read_plan(point)

    def prices(self, point: Floats) -> Prices:
        return allowed_prices(self.aggregator.market, self.program.views["prices"].at(point))


def with_both_parties(
    aggregator: AggregatorModel, operator: OperatorModel
) -> tuple[Assembly, dict[str, Affine]]:
    """The aggregator's variables and equalities, and the operator's whole problem around its bid."""
    follower, assembly = aggregator.program, Assembly()
    assembly.variables(follower.size)
    assembly.zero.append(follower.equalities)
    views = assembly.include(operator.program, bid=follower.views["bid"])
    assembly.nonnegative += aggregator.firm_rows(views)
    return assembly, views
