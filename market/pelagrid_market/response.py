"""The aggregator's most profitable whole-battery plan at given prices."""

from functools import cached_property

import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.convex.affine import Affine
from pelagrid_market.convex.program import Program, compile_program
from pelagrid_market.convex.solvers import Solution
from pelagrid_market.errors import SolverError
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.shipments import Shipments, WholeSearch, search_whole
from pelagrid_market.storage import profit, violations
from pelagrid_market.trades import Plan, Prices

INDIFFERENCE = 1e-3  # $: the aggregator takes a proposal that is this close to its optimum
PROOF = 1e-4  # $: how closely the optimum is proven
MOST_SOLVES = 20_000


class Responder:
    """Compiles a day once, then answers any number of price sets."""

    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self._market, self._day = market, day
        self.model = AggregatorModel(market, day)

    def respond(self, prices: Prices) -> Plan:
        return self.answer(prices, None)

    def answer(
        self,
        prices: Prices,
        proposal: Plan | None,
        indifference: float = INDIFFERENCE,
        most_solves: int = MOST_SOLVES,
    ) -> Plan:
        """The proposal itself if it is feasible and nothing beats it by `indifference`; else the optimum."""
        cutoff = np.inf
        if proposal is not None and not violations(self._market, self._day, proposal):
            cutoff = -profit(self._market, self._day, prices, proposal) - indifference + PROOF
        found = self._search(prices, cutoff, most_solves)
        unproven = (found.best.value if found.best else cutoff) - found.bound
        if not unproven <= PROOF:
            raise SolverError(
                f"the aggregator's best plan could not be proven within ${PROOF:g} in {found.solves} solves "
                f"(${unproven:.3g} stayed open)"
            )
        return self.model.read_plan(self.program, found.best.point) if found.best else proposal

    @cached_property
    def program(self) -> Program:
        return compile_program(self.model.own_cost(), self.model.constraints(), self.model.views())

    @cached_property
    def _shipments(self) -> Shipments:
        return Shipments(self.model, self.program)

    def _search(self, prices: Prices, cutoff: float, most_solves: int) -> WholeSearch:
        offered = np.concatenate([prices.energy, prices.reserve_up, prices.reserve_down], axis=None)
        income = self.program.views["bid"].mixed(-self._market.slot_h * offered[None, :])

        def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
            return self.program.solve(zero, nonnegative, income, tolerance=1e-10)

        return search_whole(self._shipments, solve, PROOF, most_solves, cutoff)
