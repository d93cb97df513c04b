"""The public rules of the market, known to every party."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import TypeVar

from pelagrid_market.arrays import Floats

Amount = TypeVar("Amount", float, Floats)


@dataclass(frozen=True)
class Range:
    min: float
    max: float


@dataclass(frozen=True)
class Quadratic:
    """An hourly rate as a function of power in MW."""

    quadratic: float
    linear: float
    constant: float = 0.0

    def at(self, power_mw: Amount) -> Amount:
        return self.quadratic * power_mw**2 + self.linear * power_mw + self.constant


@dataclass(frozen=True)
class Market:
    slots: int  # per day
    slot_h: float
    energy_price: Range  # $/MWh
    reserve_price: Range  # $/MW per hour
    risk: float  # allowed violation probability of each chance constraint
    battery_mwh: float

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
