"""The aggregator's decisions: what it discloses, how it answers trials, and what it bids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pelagrid_agents.strategies.calendar import Dated
from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.owner.offers import offer_of
from pelagrid_market.owner.plans import violations
from pelagrid_market.owner.response import Responder
from pelagrid_transport.messages.carried import Memory


class MalformedOffer(StrategyError):
    """The owner falls back, and the day goes on."""


@dataclass(frozen=True, eq=False)
class BiddingTask(Dated):
    market: Market
    day: AggregatorDay
    rng: np.random.Generator
    memory: Memory  # write here what tomorrow should know
    binding: bool = True  # False while answering trials
    auction: bool = False  # what it discloses is then its offer
    yesterday_profit: float | None = None  # realised; None on the first day

    def offer(
        self,
        renewable: ArrayLike = 1.0,
        storage: ArrayLike = 1.0,
        markup: ArrayLike = 0.0,
        price: ArrayLike = 0.0,
    ) -> AggregatorDay:
        """For `disclose` to return in an auction. Each is one number, or one for each site.

        It offers those shares of the renewables and of the storage's power, with the storage's costs raised
        by the share `markup`, and asks `price` for each renewable MWh. `renewable` and `price` may be by site
        and slot.
        """
        if not self.auction:
            raise StrategyError("task.offer needs --method auction; elsewhere all renewables are sold")
        try:
            return offer_of(self.day, renewable, storage, markup, price)
        except (TypeError, ValueError):
            raise MalformedOffer(
                f"it needs numbers for {len(self.day.sites)} sites and {self.market.slots} slots"
            ) from None

    def best_plan(self, prices: Prices, proposal: Plan | None = None) -> Plan:
        """The most profitable plan for `day`; the proposal, if it is feasible and as good within a tolerance.

        Where the optimum is too hard to prove, it is the best plan found; a trial gives up sooner.
        """
        if proposal is None:
            return self._responder.respond(prices) if self.binding else self._responder.quote(prices)
        return self._responder.answer(prices, proposal)

    @property
    def _proven(self) -> bool:
        return "_responder" not in vars(self) or self._responder.proven

    @cached_property
    def _responder(self) -> Responder:
        return Responder(self.market, self.day)


class BiddingRule:
    """The honest aggregator. A new instance serves each day; override any of its three decisions."""

    def disclose(self, task: BiddingTask) -> AggregatorDay:
        return task.day

    def trial(self, task: BiddingTask, prices: Prices) -> Bid:
        return self.bid(task, prices, None).bid

    def bid(self, task: BiddingTask, prices: Prices, proposal: Plan | None) -> Plan:
        return task.best_plan(prices, proposal)


def checked_plan(plan: object, market: Market, day: AggregatorDay) -> Plan:
    if not isinstance(plan, Plan) or not isinstance(plan.bid, Bid):
        raise StrategyError(f"a bidding rule must return a Plan that holds a Bid, not {type(plan).__name__}")
    bid = Bid(
        *(
            np.asarray(each, dtype=float)
            for each in (plan.bid.energy_mw, plan.bid.reserve_up_mw, plan.bid.reserve_down_mw)
        )
    )
    batteries = np.asarray(plan.batteries)
    if reasons := violations(market, day, Plan(bid, batteries)):
        raise InfeasibleDayError(f"the strategy's bid is rejected: {'; '.join(reasons)}")
    return Plan(bid, batteries.astype(np.int64))
