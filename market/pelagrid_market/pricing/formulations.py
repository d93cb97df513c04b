"""The programs of one day's pricing, each assembled when it is first needed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pelagrid_market.components.balance import RESERVE_CURE
from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Assembly
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.core.trades import Prices
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.operator.model import PRICE_CAP_CURE, Breach, OperatorModel, in_words
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import profit
from pelagrid_market.owner.response import Responder
from pelagrid_market.planning.planner import both_parties
from pelagrid_market.pricing.branching import Node
from pelagrid_market.pricing.complementarity import ComplementarityProgram, Sides
from pelagrid_market.pricing.kkt_reformulation import kkt_reformulation
from pelagrid_market.pricing.proximity_relaxation import proximity_relaxation


class Formulations:
    def __init__(self, aggregator: AggregatorModel, day: OperatorDay) -> None:
        self.aggregator, self.day = aggregator, day

    @cached_property
    def continuous(self) -> ComplementarityProgram:
        return kkt_reformulation(self.aggregator, self.day, continuous=True)

    @cached_property
    def exact(self) -> ComplementarityProgram:
        return kkt_reformulation(self.aggregator, self.day, continuous=False)

    def solve_exact(self, node: Node) -> Solution:
        zero, cost = self.fixing(node.fixed)
        return self.exact.solve(node.sides, zero, node.conditions, cost)

    def fixing(self, batteries: tuple[int, ...]) -> tuple[list[Affine], Affine | None]:
        """The equalities that fix every sailing in the exact model, and its cost term y·m."""
        if not batteries:
            return [], None
        shipped = np.array(batteries, dtype=float)
        pinned = self.exact.shipments.batteries - shipped
        return [pinned], self.exact.program.views["margin"].dot(shipped)

    def relaxation(self, guide: Sides | None) -> ComplementarityProgram:
        """Given a good active set, the carbon cap is priced at its multiplier there instead of imposed.

        Without the cone a node takes less than half the time.
        """
        grid, cap, price = self.day.grid, self.day.grid.carbon_cap_t, np.nan
        plain = len(self.aggregator.market.days) == 1 and not any(
            d.fuel or d.sets_mw or d.interruptible for d in grid.diesels
        )
        if guide is not None and cap is not None and plain:
            more = 1e-3 * max(cap, 1.0)
            eased = replace(self.day, grid=replace(grid, carbon_cap_t=cap + more))
            saving = (
                self.continuous.solve(guide).value
                - kkt_reformulation(self.aggregator, eased, True).solve(guide).value
            )
            price = saving / more
        return proximity_relaxation(
            self.aggregator, self.day, max(price, 0.0) if np.isfinite(price) else None
        )

    def check_feasible(self, day: OperatorDay, prices_limit_reserve: bool = True) -> None:
        """Name the limits that no plan of the aggregator lets the operator meet."""
        operator = OperatorModel(self.aggregator.market, day, elastic=True)
        assembly, views, price_caps = self._together(operator, costed=False)
        program, shortfall = assembly.program({}), operator.shortfall(views)

        def broken(limits: list[Affine], reserve_cure: str) -> list[Breach]:
            solution = program.solve([], limits, shortfall)
            return operator.breaches(views, solution.point, reserve_cure) if solution.solved else []

        if at_these_prices := broken(price_caps * prices_limit_reserve, PRICE_CAP_CURE):
            at_best = in_words(broken([], RESERVE_CURE) or at_these_prices)
            raise InfeasibleDayError(f"no schedule meets every limit; at best, {at_best}")

    def participation_bounds(self, responder: Responder) -> Callable[[tuple[int, ...]], float]:
        """The operator pays the aggregator's costs, and at least one plan's profit at its worst prices.

        The bound is for the given shipments, or for any if none are given.
        """
        market, day = self.aggregator.market, self.aggregator.day
        reserve = np.full(day.wind_mw.shape, market.reserve_price.min)
        floor, cap = market.energy_price.min, self.day.highest_price(market)
        plans = [
            responder.quote(Prices(np.full(cap.shape, level), reserve, reserve))
            for level in {0.0, max(floor, 0.0)}
        ]
        rent = max(
            profit(market, day, Prices(np.where(plan.bid.energy_mw >= 0, floor, cap), reserve, reserve), plan)
            for plan in plans
        )
        assembly, _, price_caps = self._together(OperatorModel(market, self.day), costed=True)
        together, shipped = assembly.program({}), self.aggregator.program.views["batteries"]
        return lambda fixed: (
            together.solve([shipped[: len(fixed)] - np.array(fixed)], price_caps).bound + rent
        )

    def _together(
        self, operator: OperatorModel, costed: bool
    ) -> tuple[Assembly, dict[str, Affine], list[Affine]]:
        """What both parties could do, prices aside; and the most reserve that any price draws."""
        assembly, views = both_parties(self.aggregator, operator, costed)
        assembly.zero.append(views["link"])
        follower = self.aggregator.program
        most = self.aggregator.reserve_sold_at(self.aggregator.market.reserve_price.max, most=True)
        return assembly, views, [most - follower.limits[side] for side in ("reserve_up", "reserve_down")]
