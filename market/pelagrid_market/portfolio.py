"""What the aggregator owns, and the data of one of its days."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.rules import Connection, Market, Range


@dataclass(frozen=True)
class Site:
    connection: Connection
    storage_mw: float
    storage_mwh: Range
    target_mwh: float  # the least charge at the end of each day, and the charge at the start of a run
    cycling_cost: float  # $/MW² per hour, above zero
    reserve_cost: float  # $/MW² per hour, above zero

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
    fee: float  # $ per battery


@dataclass(frozen=True, eq=False)
class AggregatorDay:
    sites: tuple[Site, ...]
    wind_mw: Floats  # [site, slot], forecast
    wind_error: float  # standard deviation, as a share of the forecast
    start_mwh: Floats  # [site]
    inbound_mwh: Floats  # [site, slot], arriving in batteries that left on an earlier day
    timetable: tuple[Sailings, ...]

    def wind_margin_mw(self, market: Market) -> Floats:
        """[site, slot]: the reserve that a site keeps, each way, for its own wind error."""
        return market.safety_factor * self.wind_error * self.wind_mw

    def headroom_mw(self, market: Market) -> Floats:
        """[site, slot]: the storage power left for trade once the wind margin is kept."""
        power_mw: Floats = np.array([[site.storage_mw] for site in self.sites], dtype=float)
        return power_mw - self.wind_margin_mw(market)
