"""The public rules of the market, known to every party."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated

from pelagrid_market.units import MWH, PRICE
from pelagrid_market.units import Range as Range

# Each day is played under one edition of the rules: the latest that all three parties know.
FIRST_RULES, LATEST_RULES = 1, 2


@dataclass(frozen=True)
class Market:
    slots: int  # per day
    slot_h: float
    energy_price: Annotated[Range, PRICE]  # per MWh
    reserve_price: Annotated[Range, PRICE]  # per MW and hour
    risk: float  # allowed violation probability of each chance constraint
    battery_mwh: Annotated[float, MWH]

    @property
    def safety_factor(self) -> float:
        """z = Φ⁻¹(1 − risk): the standard deviations of error that reserve must cover."""
        return NormalDist().inv_cdf(1 - self.risk)


@dataclass(frozen=True)
class Connection:
    """Where a site of the aggregator meets the operator's grid."""

    site: str
    island: str
    bus: str | None = None  # None is the island's reference bus
