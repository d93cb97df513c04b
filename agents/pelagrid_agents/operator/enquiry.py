"""Runs a pricing method, carrying its questions to the aggregator and its progress to the clock."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.conversation import ConversationError, expect
from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_market.arrays import Floats
from pelagrid_market.pricing.result import Pricing, Progress
from pelagrid_market.rules import Market, Range
from pelagrid_market.trades import Bid, Prices
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role
from pelagrid_transport.messages.stages import SolverProgress
from pelagrid_transport.messages.trading import TrialBids, TrialPrices

_NOTICE_EVERY_S = 0.1
_PRICE_TOLERANCE = 1e-4  # what a solver may overshoot a price limit by


class Enquiry:
    def __init__(self, peers: Peers, shape: translation.Shape) -> None:
        self._peers, self._shape = peers, shape
        self._next_notice = 0.0
        self.queries = 0

    def ask(self, trials: Sequence[Prices]) -> list[Bid]:
        question = TrialPrices(prices=tuple(map(translation.to_price_set, trials)))
        bids = expect(TrialBids, self._peers.ask(Role.AGGREGATOR, question)).bids
        if len(bids) != len(trials):
            raise ConversationError(f"{len(trials)} trial prices were answered with {len(bids)} bids")
        self.queries += len(trials)
        return [translation.to_bid(bid, self._shape) for bid in bids]

    def on_progress(self, progress: Progress) -> None:
        if (now := time.monotonic()) >= self._next_notice:
            self._next_notice = now + _NOTICE_EVERY_S
            self._peers.notify(progress_message(progress))


def progress_message(progress: Progress) -> SolverProgress:
    return SolverProgress(
        seconds=progress.seconds,
        work=progress.work,
        upper_bound=finite(progress.upper_bound),
        lower_bound=finite(progress.lower_bound),
    )


def finite(bound: float | None) -> float | None:
    return float(bound) if bound is not None and np.isfinite(bound) else None


def checked_pricing(answer: object, market: Market, shape: translation.Shape) -> Pricing:
    """A method's answer, if its prices are ones that the market allows."""
    pricing = Pricing(answer, None, np.nan) if isinstance(answer, Prices) else answer
    if not isinstance(pricing, Pricing):
        raise StrategyError(f"a pricing method must return Prices or Pricing, not {type(answer).__name__}")
    prices = Prices(
        _within("energy", pricing.prices.energy, market.energy_price, shape),
        _within("reserve_up", pricing.prices.reserve_up, market.reserve_price, shape),
        _within("reserve_down", pricing.prices.reserve_down, market.reserve_price, shape),
    )
    safer = tuple(checked_pricing(each, market, shape) for each in pricing.safer)
    return replace(pricing, prices=prices, safer=safer)


def _within(name: str, prices: Floats, limits: Range, shape: translation.Shape) -> Floats:
    prices = np.asarray(prices, dtype=float)
    if prices.shape != shape:
        raise StrategyError(f"the {name} prices have shape {prices.shape}, where (sites, slots) is {shape}")
    allowed = prices.clip(limits.min, limits.max)
    for site, slot in np.argwhere(~(np.abs(prices - allowed) <= _PRICE_TOLERANCE)):
        raise StrategyError(
            f"the {name} price of site number {site} in slot {slot} is {prices[site, slot]:g}, "
            f"outside the market's limits of {limits.min:g} to {limits.max:g}"
        )
    return allowed
