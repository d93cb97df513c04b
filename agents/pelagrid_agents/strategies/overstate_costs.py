"""The disclosing methods assume honesty. What does lying earn? Compare the profit with an honest run's."""

from dataclasses import replace

from pelagrid_agents.strategies.bidding import BiddingRule, BiddingTask
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.trades import Plan, Prices


class OverstateCosts(BiddingRule):
    """Claims dearer cycling and reserve, and bids as if that were so, so that no bid gives the lie away."""

    factor = 1.25

    def __init__(self) -> None:
        self._pretence: BiddingTask | None = None

    def disclose(self, task: BiddingTask) -> AggregatorDay:
        return self._pretend(task).day

    def bid(self, task: BiddingTask, prices: Prices, proposal: Plan | None) -> Plan:
        return self._pretend(task).best_plan(prices, proposal)

    def _pretend(self, task: BiddingTask) -> BiddingTask:
        if self._pretence is None:
            sites = tuple(
                replace(
                    s, cycling_cost=self.factor * s.cycling_cost, reserve_cost=self.factor * s.reserve_cost
                )
                for s in task.day.sites
            )
            self._pretence = replace(task, day=replace(task.day, sites=sites))
        return self._pretence
