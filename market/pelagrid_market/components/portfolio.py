"""An owner's sites on one day: their stores, renewables and sailings together."""

from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from pelagrid_market.components.sailing import OpenSailings, Sailings, open_sailings
from pelagrid_market.components.storage import (
    Decisions,
    Site,
    StorageData,
    Stores,
    of_sites,
    piecewise_linear,
)
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan
from pelagrid_market.core.units import MW, MWH, PRICE, steady


@dataclass(frozen=True, eq=False)
class AggregatorDay:
    sites: tuple[Site, ...]
    wind_mw: Annotated[Floats, MW]  # [site, slot], forecast
    wind_error: float  # standard deviation, as a share of the forecast
    start_mwh: Annotated[Floats, MWH]  # [site]
    inbound_mwh: Annotated[Floats, MWH]  # [site, slot], arriving in batteries that left on an earlier day
    timetable: tuple[Sailings, ...]
    solar_mw: Annotated[Floats, MW] = field(default_factory=lambda: np.zeros(1))  # [site, slot], forecast
    solar_error: float = 0.0
    storage_available: Floats | None = None  # [site, slot], a share of its power; None is all
    renewable_price: Annotated[Floats | None, PRICE] = None  # [site, slot], asked in an auction; None is 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "solar_mw", self.solar_mw + np.zeros(self.wind_mw.shape))

    def with_availability(self, storage: Floats, renewable: Floats) -> "AggregatorDay":
        """Both are shares [site, slot]."""
        wind_mw, solar_mw = renewable * self.wind_mw, renewable * self.solar_mw
        return replace(self, wind_mw=wind_mw, solar_mw=solar_mw, storage_available=storage)

    @property
    def renewable_mw(self) -> Floats:
        return self.wind_mw + self.solar_mw

    @property
    def power_mw(self) -> Floats:
        """[site, slot], of the storage."""
        return of_sites(self.sites, "storage_mw")[:, None] * (
            1.0 if self.storage_available is None else self.storage_available
        )

    @property
    def sigma_mw(self) -> Floats:
        """[site, slot]: the standard deviation of the renewables' error."""
        return np.hypot(self.wind_error * self.wind_mw, self.solar_error * self.solar_mw)

    def wind_margin_mw(self, market: Market) -> Floats:
        """[site, slot]: the reserve that a site keeps, each way, for the error of its wind and solar."""
        return np.minimum(market.safety_factor * self.sigma_mw, self.power_mw)

    def passed_margin_mw(self, market: Market) -> Floats:
        """[site, slot]: the margin beyond the storage's power, which passes to the island."""
        return market.safety_factor * self.sigma_mw - self.wind_margin_mw(market)

    def headroom_mw(self, market: Market) -> Floats:
        """[site, slot]: the storage power left for trade once the wind margin is kept."""
        return self.power_mw - self.wind_margin_mw(market)

    def size_mw(self, market: Market) -> float:
        """The power beside which the aggregator's tolerances are set: the most that a site can deliver."""
        return max(float(self.renewable_mw.max(initial=0)), self._usable_mw(market)) or market.battery_mwh

    def base_mw(self, market: Market) -> float:
        return steady(self.size_mw(market), self._usable_mw(market) or market.battery_mwh)

    def sailings(self, market: Market) -> OpenSailings:
        return open_sailings(market, self.timetable, len(self.sites))

    def _usable_mw(self, market: Market) -> float:
        span_mwh = of_sites(self.sites, "storage_mwh.max") - of_sites(self.sites, "storage_mwh.min")
        return float(np.minimum(of_sites(self.sites, "storage_mw"), span_mwh / market.slot_h).max(initial=0))

    def stores(self, market: Market) -> Stores:
        return Stores(self.sites, market)

    def storage_data(self, market: Market) -> StorageData:
        stores, given_mwh = self.stores(market), self.inbound_mwh.astype(float)
        given_mwh[:, :1] += stores.carried(self.start_mwh[:, None])
        margin_mw, headroom_mw = self.wind_margin_mw(market), self.headroom_mw(market)
        limits_mwh = stores.limits_mwh(self.start_mwh, self.inbound_mwh, headroom_mw, self.renewable_mw)
        return StorageData(self.renewable_mw, margin_mw, headroom_mw + margin_mw, *limits_mwh, given_mwh)

    def decisions(self, market: Market, plan: Plan) -> Decisions:
        sailings, bid, margin_mw = self.sailings(market), plan.bid, self.wind_margin_mw(market)
        discharge = bid.energy_mw - self.renewable_mw
        gained = (sailings.arrivals @ plan.batteries[sailings.route, sailings.slot]).reshape(discharge.shape)
        stored = self.stores(market).path(
            self.start_mwh, self.inbound_mwh + market.battery_mwh * gained, discharge
        )
        held = bid.reserve_up_mw + margin_mw, bid.reserve_down_mw + margin_mw
        return Decisions(
            discharge, stored, *held, gained, np.maximum(discharge, 0)[piecewise_linear(self.sites)]
        )
