"""Carries a pricing method's questions to the aggregator, and its progress to the clock."""

import time
from collections.abc import Sequence

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.translation import ConversationError, expect
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_market.pricing.result import Progress
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role
from pelagrid_transport.messages.stages import SolverProgress
from pelagrid_transport.messages.trading import TrialBids, TrialPrices

_NOTICE_EVERY_S = 0.1


class TrialBidClient:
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
