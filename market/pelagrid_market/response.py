"""The aggregator's most profitable whole-battery plan at given prices."""

import numpy as np

from pelagrid_market.aggregator_model import AggregatorModel
from pelagrid_market.errors import SolverError
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.program import Affine, Solution, compile_program
from pelagrid_market.rules import Market
from pelagrid_market.shipments import Shipments, WholeSearch, search_whole
from pelagrid_market.storage import profit, violations
from pelagrid_market.trades import Plan, Prices

INDIFFERENCE = 1e-3  # $: the aggregator takes a proposal that is this close to its optimum
_PROOF = 1e-4  # $: how closely the optimum is proven
_MOST_SOLVES = 20_000


class Responder:
    def __init__(self, market: Market, day: AggregatorDay) -> None:
        self._market, self._day = market, day
        self._model = model = AggregatorModel(market, day)
        self._program = compile_program(model.own_cost(), model.constraints(), model.views())
        self._shipments = Shipments(model, self._program)

    def search(self, prices: Prices, cutoff: float = np.inf, most: int = _MOST_SOLVES) -> WholeSearch:
        offered = np.concatenate([prices.energy, prices.reserve_up, prices.reserve_down], axis=None)
        income = self._program.views["bid"].mixed(-self._market.slot_h * offered[None, :])

        def solve(zero: list[Affine], nonnegative: list[Affine]) -> Solution:
            return self._program.solve(zero, nonnegative, income, tolerance=1e-9)

        return search_whole(self._shipments, solve, _PROOF, most, cutoff)

    def respond(self, prices: Prices) -> Plan:
        return self.answer(prices, None)

    def answer(self, prices: Prices, proposal: Plan | None) -> Plan:
        found = self.search(prices)
        assert found.best
        if proposal is not None and not violations(self._market, self._day, proposal):
            if -found.bound - profit(self._market, self._day, prices, proposal) <= INDIFFERENCE:
                return proposal
        return self._model.read_plan(self._program, found.best.point)
