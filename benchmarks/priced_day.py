"""A scenario's first day, as the pricing methods take it, with the equilibrium that tightening finds."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.grid import OperatorDay
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.rules import Market
from pelagrid_market.trades import Plan, Prices
from pelagrid_sim.first_day import clear_first_day
from pelagrid_sim.options import RunOptions
from pelagrid_sim.scenario import Scenario


@dataclass(frozen=True, eq=False)
class PricedDay:
    market: Market
    operator: OperatorDay
    aggregator: AggregatorDay
    prices: Prices
    plan: Plan

    def prices_nearby(self, rng: np.random.Generator, spread: float) -> Prices:
        """Each price moved by normal noise whose deviation is `spread` times its size."""
        limits = self.market.energy_price, self.market.reserve_price, self.market.reserve_price
        return Prices(
            *(
                np.clip(price * rng.normal(1, spread, price.shape), allowed.min, allowed.max)
                for price, allowed in zip(vars(self.prices).values(), limits, strict=True)
            )
        )


def priced_day(scenario: Scenario) -> PricedDay:
    resolved = scenario.resolve(1)
    cleared = clear_first_day(resolved, RunOptions(nodes=0))
    assert resolved.operator
    load_mw = np.array([series.on(0) for series in resolved.operator.load_mw])
    connections = tuple(site.connection for site in cleared.aggregator.sites)
    operator = OperatorDay(resolved.operator.grid, load_mw, connections)
    return PricedDay(
        resolved.public.market, operator, cleared.aggregator, cleared.pricing.prices, cleared.plan
    )
