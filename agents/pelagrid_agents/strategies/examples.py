"""A strategy for each party, each asking a question of the market."""

from dataclasses import replace

import numpy as np

from pelagrid_agents.strategies.bidding import BiddingRule, BiddingTask
from pelagrid_agents.strategies.fees import FeeRule, FeeTask
from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.trades import Plan, Prices


class FixedTariff(PricingMethod):
    """One price for energy and one for reserve, everywhere and always, kept within the market's limits.

    Beside the default method, it shows what pricing by site and slot saves the operator.
    """

    energy_price = 100.0  # per MWh
    reserve_price = 20.0  # per MW and hour

    def price(self, task: PricingTask) -> Prices:
        market, shape = task.market, (len(task.day.connections), task.market.slots)
        energy = np.full(shape, self.energy_price).clip(market.energy_price.min, market.energy_price.max)
        reserve = np.full(shape, self.reserve_price).clip(market.reserve_price.min, market.reserve_price.max)
        return Prices(energy, reserve, reserve)


class OverstateCosts(BiddingRule):
    """Claims dearer cycling and reserve, and bids as if that were so, so that no bid gives the lie away.

    Beside an honest run, it shows what lying earns under a method that assumes honesty.
    """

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


class RisingFee(FeeRule):
    """Adds to the scenario's fee in proportion to the share of yesterday's places that were booked.

    It shows how much of the market's gain the fleet can take before the batteries stay ashore.
    """

    surcharge = 1.0  # of the fee, after a day on which every place was booked

    def fee(self, task: FeeTask) -> float:
        return task.base_fee * (1 + self.surcharge * (task.yesterday_use or 0.0))
