"""The programs of one day's pricing, each compiled when it is first needed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.grid import OperatorDay
from pelagrid_market.pricing.branching import Node
from pelagrid_market.pricing.cuts import ResponseCuts
from pelagrid_market.pricing.exact_model import exact_model
from pelagrid_market.pricing.loose_model import loose_model
from pelagrid_market.pricing.pairs import PairedProgram, Sides


class PricingModels:
    def __init__(self, aggregator: AggregatorModel, day: OperatorDay) -> None:
        self.aggregator, self.day = aggregator, day

    @cached_property
    def divisible(self) -> PairedProgram:
        return exact_model(self.aggregator, self.day, divisible=True)

    @cached_property
    def exact(self) -> PairedProgram:
        return exact_model(self.aggregator, self.day, divisible=False)

    @cached_property
    def cuts(self) -> ResponseCuts:
        return ResponseCuts(self.exact)

    def solve_exact(self, node: Node) -> Solution:
        zero, cost = self.fixing(node.fixed)
        return self.exact.solve(node.sides, zero, node.conditions, cost)

    def fixing(self, batteries: tuple[int, ...]) -> tuple[list[Affine], Affine | None]:
        """The equalities that fix every sailing in the exact model, and its cost term y·m."""
        if not batteries:
            return [], None
        shipped = np.array(batteries, dtype=float)
        pinned = self.exact.shipments.batteries.plus(-shipped)
        return [pinned], self.exact.program.views["margin"].dot(shipped)

    def loose(self, guide: Sides | None) -> tuple[PairedProgram, float]:
        """The relaxation, and a constant to add to its cost.

        Given a good pattern, the carbon cap is priced at its multiplier there instead of imposed. Any price
        keeps the bound valid, and without the cone a node takes less than half the time.
        """
        grid, cap = self.day.grid, self.day.grid.carbon_cap_t
        if guide is None or cap is None:
            return loose_model(self.aggregator, self.day), 0.0
        more = 1e-3 * max(cap, 1.0)
        eased = exact_model(
            self.aggregator, replace(self.day, grid=replace(grid, carbon_cap_t=cap + more)), divisible=True
        )
        price = (self.divisible.solve(guide).value - eased.solve(guide).value) / more
        if not np.isfinite(price):
            return loose_model(self.aggregator, self.day), 0.0
        price = max(price, 0.0)
        priced = replace(grid, carbon_cap_t=None, carbon_price=grid.carbon_price + price)
        return loose_model(self.aggregator, replace(self.day, grid=priced)), -price * cap
