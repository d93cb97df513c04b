"""The cheapest equilibrium found so far, and the clock and log of a search."""

import time
from dataclasses import dataclass

import numpy as np

from pelagrid_market.dispatch import Dispatcher
from pelagrid_market.errors import SolverError
from pelagrid_market.grid import OperatorDay
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.pricing.result import OnProgress, Pricing, Progress
from pelagrid_market.response import INDIFFERENCE, Responder
from pelagrid_market.rules import Market
from pelagrid_market.trades import Plan, Prices

_ROUNDING = 1e-5  # of the cost
_MOST_SOLVES = 300  # prices whose response is harder than this to prove are passed over


@dataclass(frozen=True, eq=False)
class Equilibrium:
    prices: Prices
    plan: Plan
    cost: float  # $, the operator's


class Incumbent:
    """Nothing counts until the aggregator's own problem has confirmed it and the dispatch has served it."""

    def __init__(
        self,
        market: Market,
        operator: OperatorDay,
        aggregator: AggregatorDay,
        seconds: float | None,
        on_progress: OnProgress | None,
    ) -> None:
        self._started, self._seconds, self._on_progress = time.monotonic(), seconds, on_progress
        self._slot_h = market.slot_h
        self.responder, self.dispatcher = Responder(market, aggregator), Dispatcher(market, operator)
        self.best: Equilibrium | None = None
        self.nearest_miss: tuple[float, Plan] | None = None  # the response with the least shortfall
        self.lower_bound: float | None = None
        self.nodes = 0
        self.history: list[Progress] = []
        self.cut_short = False

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else np.inf

    def consider(self, prices: Prices, proposal: Plan | None = None) -> Plan | None:
        """Try prices. Returns the response (`proposal` itself if that stands), or None if unproven."""
        try:
            # Half the aggregator's tolerance, so that its own solve is sure to agree.
            plan = self.responder.answer(prices, proposal, INDIFFERENCE / 2, _MOST_SOLVES)
            served = self.dispatcher.assess(plan.bid)
        except SolverError:
            return None
        cost = served.cost + plan.bid.payment(prices, self._slot_h)
        if served.shortfall:
            if self.nearest_miss is None or served.shortfall < self.nearest_miss[0]:
                self.nearest_miss = served.shortfall, plan
        elif cost < self.cost:
            self.best = Equilibrium(prices, plan, cost)
            self.report()
        return plan

    def announce(self) -> Progress:
        """Tell whoever is waiting where the search stands."""
        lower = self.lower_bound
        if lower is not None and lower > self.cost:
            # Beyond rounding, an equilibrium has refuted the bound, which must not pass for a closed gap.
            lower = self.cost if lower - self.cost <= _ROUNDING * (100 + abs(self.cost)) else None
        upper = self.best.cost if self.best else None
        progress = Progress(time.monotonic() - self._started, self.nodes, upper, lower)
        if self._on_progress:
            self._on_progress(progress)
        return progress

    def report(self) -> None:
        """Announce, and keep it in the history."""
        self.history.append(self.announce())

    def pricing(self, best: Equilibrium) -> Pricing:
        """The result, as of the last report."""
        return Pricing(
            prices=best.prices,
            proposal=best.plan,
            cost=best.cost,
            lower_bound=self.history[-1].lower_bound,
            nodes=self.nodes,
            cut_short=self.cut_short,
            history=tuple(self.history),
        )

    def out_of_time(self) -> bool:
        """Ask only before work that would otherwise be done: a yes marks the result as cut short."""
        self.cut_short |= self._seconds is not None and time.monotonic() - self._started >= self._seconds
        return self.cut_short
