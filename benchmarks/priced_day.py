"""A scenario's first day, as the pricing methods take it, with the equilibrium that tightening finds."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask
from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices, allowed_prices
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.pricing.result import Budget
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_sim.inputs.options import HostOptions, RunOptions, UserCode
from pelagrid_sim.inputs.scenario import Scenario
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.studies.first_day import clear_first_day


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


class _TaskKeeper(PricingMethod):
    needs_disclosure = True

    def price(self, task: PricingTask) -> Prices:
        _KEPT.append(task)
        raise InfeasibleDayError("only the task is wanted")


_KEPT: list[PricingTask] = []


def first_day(resolved: Resolved, reserve: bool = True) -> tuple[Market, OperatorDay, AggregatorDay]:
    """The day as the pricing methods take it."""
    _KEPT.clear()
    with suppress(InfeasibleDayError):
        hosts = HostOptions(in_process=True, code=UserCode(operator=f"{__name__}:_TaskKeeper"))
        clear_first_day(resolved, RunOptions(reserve=reserve), hosts)
    assert _KEPT[0].disclosed
    return _KEPT[0].market, _KEPT[0].day, _KEPT[0].disclosed


def priced_day(scenario: Scenario) -> PricedDay:
    day = first_day(scenario.resolve(1))
    pricing = price_tightened(*day, Budget(nodes=0))
    assert pricing.proposal
    return PricedDay(*day, pricing.prices, pricing.proposal)
