"""Each party's own section of a scenario, with its series read and converted."""

from dataclasses import dataclass, field
from datetime import date

from pelagrid_market.arrays import Floats
from pelagrid_market.grid import Grid
from pelagrid_market.portfolio import Site
from pelagrid_market.rules import Market


@dataclass(frozen=True, eq=False)
class Series:
    values: Floats  # [day of the run, slot]; a single row repeats every day

    def on(self, day: int) -> Floats:
        """[slot]"""
        return self.values[day if len(self.values) > 1 else 0]  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Correlation:
    """Of standardised forecast errors."""

    time: float = 0.0  # between values an hour apart
    islands: float = 0.0  # between any two islands in the same slot


@dataclass(frozen=True)
class PublicSection:
    """What every party and the clock are given."""

    name: str
    market: Market
    start: date | None  # of day 0, where the series carry dates
    currency: str = "$"  # a label only


@dataclass(frozen=True, eq=False)
class OperatorSection:
    grid: Grid
    load_mw: tuple[Series, ...]  # per island, forecast
    actual_load_mw: tuple[Series | None, ...]  # per island, measured
    correlation: Correlation = Correlation()


@dataclass(frozen=True, eq=False)
class AggregatorSection:
    sites: tuple[Site, ...]
    wind_mw: tuple[Series, ...]  # per site, forecast
    actual_wind_mw: tuple[Series | None, ...]  # per site, measured
    wind_error: float  # standard deviation, as a share of the forecast
    correlation: Correlation = Correlation()
    mask_secret: str | None = field(default=None, repr=False)  # from which the twin's noise is drawn


@dataclass(frozen=True, eq=False)
class Route:
    name: str
    origin: str  # an island, or a site where the island has several
    destination: str
    crossing_h: float
    vessels: Series  # departures per slot
    batteries_per_vessel: int
    fee: float  # per battery
    cancel_probability: float = 0.0  # of each sailing
    delay_probability: float = 0.0  # of each sailing
    delay_h: float = 1.0
    wind_limit_m_per_s: float | None = None  # no sailing leaves above it
    wind_speed_m_per_s: Series | None = None  # forecast
    actual_wind_speed_m_per_s: Series | None = None  # measured


@dataclass(frozen=True, eq=False)
class FleetSection:
    routes: tuple[Route, ...]
