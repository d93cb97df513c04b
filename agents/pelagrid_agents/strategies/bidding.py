"""The aggregator's decisions: what it discloses, how it answers trials, and what it bids."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.response import Responder
from pelagrid_market.rules import Market
from pelagrid_market.trades import Bid, Plan, Prices
from pelagrid_transport.messages.carried import Memory


@dataclass(frozen=True, eq=False)
class BiddingTask:
    market: Market
    day: AggregatorDay
    rng: np.random.Generator
    memory: Memory  # write here what tomorrow should know
    binding: bool = True  # False while answering trials

    def best_plan(self, prices: Prices, proposal: Plan | None = None) -> Plan:
        """The most profitable plan for `day`; the proposal, if it is feasible and as good within a tolerance.

        A trial whose optimum is too hard to prove quickly gets the best plan found.
        """
        if not self.binding and proposal is None:
            return self._responder.quote(prices)
        return self._responder.answer(prices, proposal)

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
