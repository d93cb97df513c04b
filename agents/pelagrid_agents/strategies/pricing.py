"""The operator's decision: the day's prices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from pelagrid_agents.strategies.calendar import Dated
from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_market.core.units import Range
from pelagrid_market.pricing.complementarity import Changes
from pelagrid_market.pricing.result import Budget, OnProgress, Pricing
from pelagrid_transport.messages.carried import Memory

_PRICE_TOLERANCE = 1e-6  # of the largest price: what a solver may overshoot a limit by


@dataclass(frozen=True, eq=False)
class PricingTask(Dated):
    market: Market
    day: OperatorDay
    timetable: tuple[Sailings, ...]
    yesterday: Prices | None  # of the last day whose market cleared
    budget: Budget
    rng: np.random.Generator
    memory: Memory  # write here what tomorrow should know
    on_progress: OnProgress
    ask: Callable[[Sequence[Prices]], list[Bid]]  # one message; each price set is a query
    disclosed: AggregatorDay | None  # None unless the method sets `needs_disclosure`
    mask_strength: float = 0.0  # of the twin that answers `ask`; zero when the aggregator itself does
    _active_sets: list[Changes] | None = None  # which the default design keeps overnight


class PricingMethod(ABC):
    """A new instance prices each day."""

    needs_disclosure: ClassVar[bool] = False

    @abstractmethod
    def price(self, task: PricingTask) -> Pricing | Prices:
        """The prices to offer. Raise `InfeasibleDayError` if none was found that the operator can serve."""


def checked_pricing(answer: object, market: Market, day: OperatorDay) -> Pricing:
    """The price at a site that is forced to refill is cut to the operator's marginal cost."""
    shape = len(day.connections), market.slots
    pricing = Pricing(answer, None, np.nan) if isinstance(answer, Prices) else answer
    if not isinstance(pricing, Pricing):
        raise StrategyError(f"a pricing method must return Prices or Pricing, not {type(answer).__name__}")
    prices = Prices(
        _within("energy", pricing.prices.energy, market.energy_price, shape),
        _within("reserve_up", pricing.prices.reserve_up, market.reserve_price, shape),
        _within("reserve_down", pricing.prices.reserve_down, market.reserve_price, shape),
    )
    safer = tuple(checked_pricing(each, market, day) for each in pricing.safer)
    return replace(pricing, prices=day.capped(market, prices), safer=safer)


def _within(name: str, prices: Floats, limits: Range, shape: tuple[int, int]) -> Floats:
    prices = np.asarray(prices, dtype=float)
    if prices.shape != shape:
        raise StrategyError(f"the {name} prices have shape {prices.shape}, where (sites, slots) is {shape}")
    allowed = prices.clip(limits.min, limits.max)
    for site, slot in np.argwhere(
        ~(np.abs(prices - allowed) <= _PRICE_TOLERANCE * np.nanmax(np.abs(allowed), initial=0))
    ):
        raise StrategyError(
            f"the {name} price of site number {site} in slot {slot} is {prices[site, slot]:g}, "
            f"outside the market's limits of {limits.min:g} to {limits.max:g}"
        )
    return allowed
