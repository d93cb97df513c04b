"""The fleet's decisions: each route's fee for the day, and its vessels' voyages."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from pelagrid_agents.strategies.calendar import Dated
from pelagrid_agents.strategies.loading import StrategyError
from pelagrid_market.components.vessel import Itinerary, Vessel, Voyage
from pelagrid_market.core.arrays import Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.shipping.routing import SwapRequest
from pelagrid_transport.messages.carried import Memory


@dataclass(frozen=True, eq=False)
class FeeTask(Dated):
    route: str  # for vessels, a leg such as `north→main`
    base_fee: float  # per battery, the scenario's
    places: Ints  # [slot of departure], on offer today
    yesterday_fee: float | None  # None on the first day
    yesterday_use: float | None  # the share of its places that were booked; None on the first day
    rng: np.random.Generator
    memory: Memory  # shared by all routes; write here what tomorrow should know


@dataclass(frozen=True, eq=False)
class RoutingTask(Dated):
    market: Market
    vessels: tuple[Vessel, ...]
    ready_slot: dict[str, int]  # by vessel: when it is at home and free
    requests: tuple[SwapRequest, ...]
    itinerary: Callable[[Voyage], Itinerary | None]  # its passages and cost; None if the forecast forbids it
    best_voyages: Callable[[Sequence[SwapRequest]], list[Voyage]]  # the built-in choice
    rng: np.random.Generator
    memory: Memory


class FeeRule:
    """The scenario's fees, and the most profitable voyages. A new instance serves each day."""

    def fee(self, task: FeeTask) -> float:
        """Per battery carried."""
        return task.base_fee

    def voyages(self, task: RoutingTask) -> Sequence[Voyage]:
        """For the day and its look-ahead."""
        return task.best_voyages(task.requests)


def checked_fee(fee: object, route: str) -> float:
    if not (isinstance(fee, Real) and 0 <= float(fee) < math.inf):
        raise StrategyError(f"the fee of route {route!r} must be a number, zero or more; found {fee!r}")
    return float(fee)
