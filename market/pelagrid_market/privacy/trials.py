"""Puts prices to the aggregator, judges its bids, and keeps the best that the operator can serve."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.operator.model import in_words
from pelagrid_market.pricing.result import Budget, OnProgress, Pricing, Progress
from pelagrid_market.privacy.evidence import TrialAnswer

Ask = Callable[[Sequence[Prices]], list[Bid]]  # one message; each price set is a query
_SAME_COST = 1e-6  # share of a cost that is a solver's rounding


@dataclass(frozen=True, eq=False)
class Trial(TrialAnswer):
    cost: float  # the operator's; it is a result only when nothing falls short
    shortfall: float  # zero when the bid can be served

    @property
    def merit(self) -> tuple[float, float]:
        """Lower is better. Every bid that can be served comes before every bid that cannot."""
        return self.shortfall, self.cost


def judge(dispatcher: Dispatcher, prices: Prices, bid: Bid, slot_h: float) -> Trial:
    try:
        served = dispatcher.assess(bid)
    except SolverError:
        return Trial(prices, bid, np.inf, np.inf)
    return Trial(prices, bid, served.cost + bid.payment(prices, slot_h), served.shortfall)


class Trials:
    """The offer is always prices that were tried, so an honest aggregator's binding bid is already known."""

    def __init__(
        self, market: Market, day: OperatorDay, ask: Ask, budget: Budget, on_progress: OnProgress | None
    ) -> None:
        assert budget.queries is not None
        self.market, self.day, self._ask, self._on_progress = market, day, ask, on_progress
        self._started, self._seconds, self._most = time.monotonic(), budget.seconds, budget.queries
        self.nodes = budget.nodes  # for pricing a model
        self.dispatcher = Dispatcher(market, day)
        # Networks seldom bind and double the time of a dispatch, so they are left out until one does.
        networked = any(island.network for island in day.grid.islands)
        self._screen = Dispatcher(market, day.without_networks()) if networked else self.dispatcher
        self.best: Trial | None = None  # the least shortfall, and then the least cost
        self.queries = 0
        self.cut_short = False
        self._history: list[Progress] = []

    @property
    def left(self) -> int:
        return self._most - self.queries

    @property
    def seconds_left(self) -> float | None:
        if self._seconds is None:
            return None
        return max(self._seconds - (time.monotonic() - self._started), 0.0)

    def out_of_time(self) -> bool:
        """Ask only before work that would otherwise be done: a yes marks the result as cut short."""
        self.cut_short |= self.seconds_left == 0
        return self.cut_short

    def may_go_on(self) -> bool:
        return self.left > 0 and not self.out_of_time()

    def ask(self, offers: Sequence[Prices]) -> list[Trial]:
        """As many of `offers` as the budget allows, in one message."""
        offers = [self.day.capped(self.market, each) for each in offers[: self.left]]
        answers = list(zip(offers, self._ask(offers), strict=True))
        self.queries += len(answers)
        trials = self._judged(answers)
        before, self.best = self.best, min([*filter(None, [self.best]), *trials], key=lambda t: t.merit)
        self.report(keep=self.best is not before)
        return trials

    def report(self, keep: bool = False) -> None:
        cost = self.best.cost if self.best and not self.best.shortfall else None
        progress = Progress(time.monotonic() - self._started, self.queries, cost, None)
        if keep:
            self._history.append(progress)
        if self._on_progress:
            self._on_progress(progress)

    def pricing(self) -> Pricing:
        """The best trial, or the limits that even it breaks."""
        assert self.best
        if self.best.shortfall:
            spent = "the time limit" if self.cut_short else "the budget"
            raise InfeasibleDayError(
                f"none of {self.queries:,} trial prices within {spent} drew a bid that the operator can "
                f"serve; at best, {in_words(self.dispatcher.safe_dispatch(self.best.bid)[1])}"
            )
        return self.with_work(Pricing(self.best.prices, None, self.best.cost))

    def with_work(self, found: Pricing) -> Pricing:
        self.report(keep=True)
        return replace(found, queries=self.queries, cut_short=self.cut_short, history=tuple(self._history))

    def _judged(self, answers: list[tuple[Prices, Bid]]) -> list[Trial]:
        """A trial that would become the best is always judged with the networks."""
        hours = self.market.slot_h
        self._screen.solve_ahead([bid for _, bid in answers])
        trials = [judge(self._screen, prices, bid, hours) for prices, bid in answers]
        leader = min(trials, key=lambda trial: trial.merit)
        if self._screen is self.dispatcher or (self.best and leader.merit >= self.best.merit):
            return trials
        full = judge(self.dispatcher, leader.prices, leader.bid, hours)
        if np.allclose(full.merit, leader.merit, rtol=_SAME_COST, atol=0):
            return trials
        self._screen = self.dispatcher
        return self._judged(answers)
