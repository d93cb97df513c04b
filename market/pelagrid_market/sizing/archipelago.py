"""All that sizing knows: the assets as given, over a run of days, and the choices that are left open."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.investment import HOURS_A_YEAR, Investment, Size
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.vessel import Leg, Port, Vessel
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market


@dataclass(frozen=True, eq=False)
class Choice:
    """One open factor."""

    asset: Any  # a diesel, cable, site or vessel
    investment: Investment
    size: Size

    @property
    def name(self) -> str:
        return f"{self.asset.name}.{self.investment.name}"

    @property
    def whole(self) -> bool:
        return not self.size.of

    @property
    def step(self) -> float | None:
        return 1.0 if self.whole else self.size.step

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that are multiples of its step."""
        if not (step := self.step):
            return self.size.min, self.size.max
        return step * math.ceil(self.size.min / step - 1e-9), step * math.floor(self.size.max / step + 1e-9)

    def allows(self, factor: float) -> bool:
        steps = factor / self.step if self.step else 0.0
        return self.size.min <= factor <= self.size.max and abs(steps - round(steps)) < 1e-9


@dataclass(frozen=True, eq=False)
class Archipelago:
    market: Market  # whose horizon is all the days
    operator: OperatorDay
    owners: AggregatorDay  # with the routes' timetable
    vessels: tuple[Vessel, ...]
    ports: tuple[Port, ...]
    legs: tuple[Leg, ...]
    wind_m_per_s: Floats  # [slot], at sea

    @property
    def years(self) -> float:
        return self.market.slots * self.market.slot_h / HOURS_A_YEAR

    @property
    def has_margins(self) -> bool:
        return bool(self.market.safety_factor and self.owners.sigma_mw.any())

    @property
    def assets(self) -> tuple[Any, ...]:
        grid = self.operator.grid
        return *grid.diesels, *grid.cables, *self.owners.sites, *self.vessels

    @cached_property
    def choices(self) -> list[Choice]:
        return [
            Choice(asset, each, each.size) for asset in self.assets for each in asset.investments if each.size
        ]
