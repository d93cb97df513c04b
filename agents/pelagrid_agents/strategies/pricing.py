"""The operator's decision: the day's prices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pelagrid_market.grid import OperatorDay
from pelagrid_market.portfolio import AggregatorDay, Sailings
from pelagrid_market.pricing.result import Budget, OnProgress, Pricing
from pelagrid_market.rules import Market
from pelagrid_market.trades import Bid, Prices
from pelagrid_transport.messages.carried import Memory


@dataclass(frozen=True, eq=False)
class PricingTask:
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


class PricingMethod(ABC):
    """A new instance prices each day."""

    needs_disclosure: ClassVar[bool] = False

    @abstractmethod
    def price(self, task: PricingTask) -> Pricing | Prices:
        """The prices to offer. Raise `InfeasibleDayError` if none was found that the operator can serve."""
