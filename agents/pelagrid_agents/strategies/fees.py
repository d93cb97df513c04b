"""The fleet's decision: each route's fee for the day."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Ints
from pelagrid_transport.messages.carried import Memory


@dataclass(frozen=True, eq=False)
class FeeTask:
    route: str
    base_fee: float  # per battery, the scenario's
    places: Ints  # [slot of departure], on offer today
    yesterday_fee: float | None  # None on the first day
    yesterday_use: float | None  # the share of its places that were booked; None on the first day
    rng: np.random.Generator
    memory: Memory  # shared by all routes; write here what tomorrow should know


class FeeRule:
    """The scenario's fees. A new instance serves each day."""

    def fee(self, task: FeeTask) -> float:
        """Per battery carried."""
        return task.base_fee
