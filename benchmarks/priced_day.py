"""A scenario's first day, as the pricing methods take it, with the equilibrium that tightening finds."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.load import OperatorDay
from pelagrid_market.components.storage import AggregatorDay
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices, allowed_prices
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_sim.inputs.scenario import Scenario
from pelagrid_sim.studies.first_day import first_day


@dataclass(frozen=True, eq=False)
class PricedDay:
    market: Market
    operator: OperatorDay
    aggregator: AggregatorDay
    prices: Prices
    plan: Plan

    def prices_nearby(self, rng: np.random.Generator, spread: float) -> Prices:
        """Each price moved by normal noise whose deviation is `spread` times its size."""
        prices = self.prices.stacked()
        return allowed_prices(self.market, prices * rng.normal(1, spread, prices.shape))


def priced_day(scenario: Scenario) -> PricedDay:
    day = first_day(scenario.resolve(1))
    pricing = price_tightened(*day, Budget(nodes=0))
    assert pricing.proposal
    return PricedDay(*day, pricing.prices, pricing.proposal)
