"""What the aggregator owns, and the data of one of its days."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.rules import Connection, Market
from pelagrid_market.units import MONEY, MW, MWH, PRICE_SLOPE, Range


@dataclass(frozen=True)
class Site:
    connection: Connection
    storage_mw: Annotated[float, MW]
    storage_mwh: Annotated[Range, MWH]
    target_mwh: Annotated[float, MWH]  # the least charge at the end of the day; a run starts with it
    cycling_cost: Annotated[float, PRICE_SLOPE]  # per MW² and hour, above zero
    reserve_cost: Annotated[float, PRICE_SLOPE]  # per MW² and hour, above zero

    @property
    def name(self) -> str:
        return self.connection.site


@dataclass(frozen=True, eq=False)
class Sailings:
    """One route's timetable for a day."""

    route: str
    origin: int  # index of the site where full batteries are loaded
    destination: int  # index of the site where they are unloaded
    crossing_slots: int
    places: Ints  # [slot of departure], batteries; zero where the arrival would fall after the last slot
    fee: Annotated[float, MONEY]  # per battery


@dataclass(frozen=True, eq=False)
class AggregatorDay:
    sites: tuple[Site, ...]
    wind_mw: Annotated[Floats, MW]  # [site, slot], forecast
    wind_error: float  # standard deviation, as a share of the forecast
    start_mwh: Annotated[Floats, MWH]  # [site]
    inbound_mwh: Annotated[Floats, MWH]  # [site, slot], arriving in batteries that left on an earlier day
    timetable: tuple[Sailings, ...]

    def wind_margin_mw(self, market: Market) -> Floats:
        """[site, slot]: the reserve that a site keeps, each way, for its own wind error."""
        return np.minimum(market.safety_factor * self.wind_error * self.wind_mw, self._power_mw)

    def passed_margin_mw(self, market: Market) -> Floats:
        """[site, slot]: the margin beyond the storage's power, which passes to the island."""
        return market.safety_factor * self.wind_error * self.wind_mw - self.wind_margin_mw(market)

    def headroom_mw(self, market: Market) -> Floats:
        """[site, slot]: the storage power left for trade once the wind margin is kept."""
        return self._power_mw - self.wind_margin_mw(market)

    def size_mw(self, market: Market) -> float:
        """The power beside which the aggregator's tolerances are set: the most that a site can deliver."""
        usable = (
            min(s.storage_mw, (s.storage_mwh.max - s.storage_mwh.min) / market.slot_h) for s in self.sites
        )
        return max(float(self.wind_mw.max()), *usable) or market.battery_mwh

    @property
    def _power_mw(self) -> Floats:
        return np.array([[site.storage_mw] for site in self.sites], dtype=float)
