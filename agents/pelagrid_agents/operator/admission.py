"""Admits a pricing method's answer only if the market allows its prices."""

from dataclasses import replace

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_market.arrays import Floats
from pelagrid_market.grid import OperatorDay
from pelagrid_market.pricing.result import Pricing
from pelagrid_market.rules import Market
from pelagrid_market.trades import Prices
from pelagrid_market.units import Range

_PRICE_TOLERANCE = 1e-6  # of the largest price: what a solver may overshoot a limit by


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


def _within(name: str, prices: Floats, limits: Range, shape: translation.Shape) -> Floats:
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
