"""The cheapest equilibrium found so far, and the clock and log of a search."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Bools
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices, allowed_prices
from pelagrid_market.errors import SolverError
from pelagrid_market.operator.dispatch import Dispatcher
from pelagrid_market.operator.marginal_cost import marginal_cost
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.owner.plans import has_ties, undetermined_prices
from pelagrid_market.owner.response import CONFIRMATION, MOST_SOLVES, Responder
from pelagrid_market.pricing.result import OnProgress, Pricing, Progress

_ROUNDING = 1e-5  # of the cost
_NOTICEABLE = 1e-4  # of the cost
_TIE_ROUNDS = 3
_MOST_SOLVES = 300  # prices whose response is harder than this to prove are passed over


@dataclass(frozen=True, eq=False)
class Equilibrium:
    prices: Prices
    plan: Plan
    cost: float  # the operator's
    running: Bools  # [set, slot]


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
        self._market, self._operator, self.model = market, operator, AggregatorModel(market, aggregator)
        self.responder, self.dispatcher = Responder(market, aggregator), Dispatcher(market, operator)
        self.best: Equilibrium | None = None
        self.nearest_miss: tuple[float, Plan] | None = None  # the response with the least shortfall
        self.lower_bound: float | None = None
        self.nodes = 0
        self.history: list[Progress] = []
        self.cut_short = False
        self._refuted = False
        self._unproven: list[tuple[Prices, Plan]] = []

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else np.inf

    def consider(
        self,
        prices: Prices,
        proposal: Plan | None = None,
        running: Bools | None = None,
        last_resort: bool = False,
    ) -> Plan | None:
        """Try prices. Returns the response (`proposal` itself if that stands), or None if unproven."""
        prices = self._operator.capped(self._market, prices)
        try:
            plan = self.responder.answer(
                prices, proposal, CONFIRMATION, MOST_SOLVES if last_resort else _MOST_SOLVES
            )
            if not (self.responder.proven or last_resort):
                self._unproven.append((prices, plan))
                return None
            offered = self.model.with_free_reserve(prices, plan)
            served = self.dispatcher.assess(offered.bid, running)
        except SolverError:
            return None
        cost = served.cost + offered.bid.payment(prices, self._market.slot_h)
        if served.shortfall:
            if self.nearest_miss is None or served.shortfall < self.nearest_miss[0]:
                self.nearest_miss = served.shortfall, plan
        elif cost < self.cost:
            self.best = Equilibrium(prices, offered, cost, served.running)
            self.report()
        return plan

    def settle_for_unproven(self) -> None:
        """Where no response was proven quickly, search the cheapest as long as the aggregator would."""

        def merit(offer: tuple[Prices, Plan]) -> tuple[float, float]:
            served = self.dispatcher.assess(offer[1].bid)
            return served.shortfall, served.cost + offer[1].bid.payment(offer[0], self._market.slot_h)

        for prices, plan in sorted(self._unproven, key=merit)[:2] if self.best is None else ():
            if self.best is None:
                self.consider(prices, plan, last_resort=True)

    def announce(self) -> Progress:
        """Tell whoever is waiting where the search stands."""
        lower = self.lower_bound
        if lower is not None:
            # Beyond rounding, an equilibrium has refuted the bound, which must not pass for a closed gap.
            self._refuted |= lower - self.cost > _ROUNDING * (100 + abs(self.cost))
            lower = None if self._refuted else min(lower, self.cost)
        upper = self.best.cost if self.best else None
        progress = Progress(time.monotonic() - self._started, self.nodes, upper, lower)
        if self._on_progress:
            self._on_progress(progress)
        return progress

    def show_life(self, _: Progress) -> None:
        """For the search of a part."""
        self.announce()

    def report(self) -> None:
        """Announce, and keep it in the history."""
        self.history.append(self.announce())

    def pricing(self, bound_sought: bool) -> Pricing:
        """The result, as of the last report."""
        assert self.best
        best, bound = self._at_marginal_cost(self.best), self.history[-1].lower_bound
        return Pricing(
            prices=best.prices,
            proposal=best.plan,
            cost=best.cost,
            lower_bound=bound,
            nodes=self.nodes,
            cut_short=self.cut_short,
            history=tuple(self.history),
            pessimistic_cost=None if has_ties(self.model.day) else self._pessimistic_cost(best),
            bound_withdrawn=bound_sought and bound is None,
            running=best.running,
        )

    def _at_marginal_cost(self, best: Equilibrium) -> Equilibrium:
        """The solver leaves an undetermined price midway between its limits, however far off those are."""
        market, day, plan = self._market, self._operator, best.plan
        free, idle = (
            undetermined_prices(market, self.model.day, plan),
            self.model.day.headroom_mw(market) == 0,
        )
        if not (free.any() or idle.any()):
            return best
        bought_mw = day.sites.total(plan.bid.energy_mw)
        away = free * (marginal_cost(day, day.load_mw - bought_mw)[day.sites.group] - best.prices.energy)
        moved = free & ~idle
        by_site = (away * moved).sum(axis=1, keepdims=True) / np.maximum(moved.sum(axis=1, keepdims=True), 1)
        reserve = [np.where(idle, 0, each) for each in (best.prices.reserve_up, best.prices.reserve_down)]
        for shift in by_site, (away * moved).sum() / max(moved.sum(), 1), 0.0:
            energy = best.prices.energy + np.where(idle, away, moved * shift)
            prices = day.capped(market, allowed_prices(market, [energy, *reserve]))
            dearer = plan.bid.payment(prices, market.slot_h) - plan.bid.payment(best.prices, market.slot_h)
            with suppress(SolverError):
                if (
                    abs(dearer) <= 1e-4
                    and self.responder.answer(prices, plan, CONFIRMATION, _MOST_SOLVES) is plan
                    and self.responder.proven
                ):
                    return replace(best, prices=prices, cost=best.cost + dearer)
        return best

    def _pessimistic_cost(self, best: Equilibrium) -> float | None:
        """Ties go to the operator. This is the worst found of what the aggregator could do just as well."""
        worst, noticeable = best, _NOTICEABLE * (100 + abs(best.cost))
        for _ in range(_TIE_ROUNDS):
            start = worst
            for plan in self.responder.ties(best.prices, start.plan, best.plan):
                with suppress(SolverError):
                    served = self.dispatcher.assess(self.model.with_free_reserve(best.prices, plan).bid)
                    cost = served.cost + plan.bid.payment(best.prices, self._market.slot_h)
                    if served.shortfall:
                        return np.inf
                    if cost > worst.cost + noticeable:
                        worst = replace(best, plan=plan, cost=cost)
            if worst is start:
                break
        return None if worst is best else worst.cost

    @property
    def seconds_left(self) -> float | None:
        return None if self._seconds is None else self._seconds - (time.monotonic() - self._started)

    def out_of_time(self) -> bool:
        """Ask only before work that would otherwise be done: a yes marks the result as cut short."""
        self.cut_short |= self._seconds is not None and time.monotonic() - self._started >= self._seconds
        return self.cut_short
