"""Scenario format 1: every key, with its type and range."""

import unicodedata
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pelagrid_sim.inputs import limits
from pelagrid_sim.inputs.series.spec import (
    Bounds,
    Date,
    FileSpec,
    Keys,
    NonNegative,
    Number,
    Positive,
    PowerCurve,
    SeriesSpec,
    Zone,
)

FORMAT = 1
_LONGEST_NAME = 200
_LONGEST_CURRENCY = 16


def _printable(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be empty")
    if len(name) > _LONGEST_NAME:
        raise ValueError(f"must have at most {_LONGEST_NAME} characters; found {len(name)}")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"must not hold control characters; found {name!r}")
    return name


def _short(label: str) -> str:
    if len(label) > _LONGEST_CURRENCY:
        raise ValueError(f"must be a sign or code of at most {_LONGEST_CURRENCY} characters, such as EUR")
    return label.strip()


def _must(holds: Any, reason: str) -> AfterValidator:
    def check(value: float) -> float:
        if not holds(value):
            raise ValueError(f"must be {reason}; found {value:g}")
        return value

    return AfterValidator(check)


Name = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v), AfterValidator(_printable)]
Whole = Annotated[int, BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v)]
Share = Annotated[float, Field(ge=0, le=1)]
ForecastError = Annotated[float, _must(lambda v: 0 <= v <= 1, "a share from 0 to 1, such as 0.1 for 10%")]
StrictlyConvex = Annotated[
    Number,
    _must(
        lambda v: v > 0,
        "above zero, or the aggregator's best plan is not unique and prices do not determine its trades "
        "(a small value such as 0.1 will do)",
    ),
]
SlotMinutes = Annotated[Whole, _must(lambda v: v in (15, 30, 60), "15, 30 or 60")]


class NonNegativeBounds(Bounds):
    min: NonNegative
    max: NonNegative


class VoltageBand(Bounds):
    min: Annotated[float, _must(lambda v: 0 < v <= 1, "above 0 and at most the reference bus's 1.0 pu")]
    max: Annotated[float, _must(lambda v: 1 <= v <= 2, "from the reference bus's 1.0 pu up to 2")]


class Storage(NonNegativeBounds):
    initial: NonNegative

    @model_validator(mode="after")
    def _starts_within_limits(self) -> Self:
        if not self.min <= self.initial <= self.max:
            raise ValueError(f"initial ({self.initial:g}) is outside min {self.min:g} to max {self.max:g}")
        return self


class Curve(Keys):
    quadratic: Annotated[Number, _must(lambda v: v >= 0, "zero or more, or the problem is not convex")] = 0.0
    linear: Number = 0.0
    constant: Number = 0.0


class ShedCost(Curve):
    linear: NonNegative = 0.0


class Correlation(Keys):
    time: Share = 0.0
    islands: Share = 0.0


class Market(Keys):
    energy_price: Bounds
    reserve_price: NonNegativeBounds
    risk: Annotated[
        float,
        _must(lambda v: 1e-12 <= v <= 0.5, "above 0 (no reserve is enough) and at most 0.5 (none is held)"),
    ]
    battery_mwh: Positive


class Line(Keys):
    from_bus: Name = Field(alias="from")
    to_bus: Name = Field(alias="to")
    r_ohm: NonNegative
    x_ohm: NonNegative
    rating_mw: Positive | None = None

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"joins bus {self.from_bus!r} to itself")
        if self.r_ohm == self.x_ohm == 0:
            raise ValueError("r_ohm and x_ohm are both zero; merge the two buses, or give a small impedance")
        return self


class Network(Keys):
    """With `matpower`, the other keys replace what the case says; without it, most are required."""

    matpower: str | None = None
    base_kv: Positive | None = None
    voltage_pu: VoltageBand | None = None
    reference_bus: Name | None = None
    buses: list[Name] | None = None
    load_shares: dict[Name, NonNegative] | None = None
    power_factor: Annotated[float, Field(ge=0.1, le=1)] | None = None
    reactive_shares: dict[Name, Number] | None = None
    lines: Annotated[list[Line], Field(max_length=limits.MAX_LINES)] | None = None


class Island(Keys):
    name: Name
    load: SeriesSpec
    actual_load: SeriesSpec | None = None
    network: Network | None = None


class Diesel(Keys):
    name: Name
    island: Name
    bus: Name | None = None
    power_mw: NonNegativeBounds
    reactive_mvar: Bounds | None = None
    ramp_mw_per_h: NonNegative
    cost: Curve
    emission: Curve
    reserve_cost: NonNegative


class Operator(Keys):
    carbon_price: NonNegative = 0.0
    carbon_cap_t_per_day: NonNegative | None = None
    shed_cost: ShedCost
    load_error: ForecastError
    correlation: Correlation = Field(default_factory=Correlation)
    islands: Annotated[list[Island], Field(min_length=1, max_length=limits.MAX_ISLANDS)]
    diesels: Annotated[list[Diesel], Field(max_length=limits.MAX_DIESELS)] = Field(default=[])


class Site(Keys):
    name: Name
    island: Name
    bus: Name | None = None
    wind: SeriesSpec | None = None
    actual_wind: SeriesSpec | None = None
    storage_mw: NonNegative
    storage_mwh: Storage
    cycling_cost: StrictlyConvex
    reserve_cost: StrictlyConvex


class Aggregator(Keys):
    wind_error: ForecastError
    correlation: Correlation = Field(default_factory=Correlation)
    mask_secret: Annotated[str, Field(min_length=1)] | None = None
    power_curves: dict[str, PowerCurve] = Field(default={})
    sites: Annotated[list[Site], Field(min_length=1, max_length=limits.MAX_SITES)]


class Route(Keys):
    name: Name
    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    crossing_h: Annotated[float, Field(gt=0, le=8760)]
    vessels: SeriesSpec
    batteries_per_vessel: Annotated[Whole, Field(ge=0, le=1_000_000)]
    fee: NonNegative
    cancel_probability: Share = 0.0
    delay_probability: Share = 0.0
    delay_h: Annotated[float, Field(gt=0, le=8760)] = 1.0
    wind_limit_m_per_s: Positive | None = None
    wind_speed: SeriesSpec | None = None
    actual_wind_speed: SeriesSpec | None = None

    @model_validator(mode="after")
    def _limit_has_a_speed(self) -> Self:
        if self.wind_limit_m_per_s is not None and self.wind_speed is self.actual_wind_speed is None:
            raise ValueError("wind_limit_m_per_s needs wind_speed or actual_wind_speed to compare with")
        return self


class Fleet(Keys):
    routes: Annotated[list[Route], Field(max_length=limits.MAX_ROUTES)] = Field(default=[])


class Timing(Keys):
    """The top-level keys on which reading a series depends."""

    slot_minutes: SlotMinutes = 60
    slots_per_day: Annotated[Whole, Field(ge=1, le=limits.MAX_SLOTS)] | None = None
    start: Date | None = None
    days: Annotated[Whole, Field(ge=1, le=limits.MAX_DAYS)] = 1
    timezone: Zone | None = None
    series_file: Annotated[FileSpec, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)] = (
        Field(default_factory=FileSpec)
    )

    @property
    def slots(self) -> int:
        return self.slots_per_day or 24 * 60 // self.slot_minutes


class Document(Timing):
    """A scenario file. One party's bundle lacks the other parties' tables."""

    format: Annotated[Whole, _must(lambda v: v == FORMAT, str(FORMAT))] = FORMAT
    name: Name = "scenario"
    currency: Annotated[Name, AfterValidator(_short)] = "$"
    market: Market
    operator: Operator | None = None
    aggregator: Aggregator | None = None
    fleet: Fleet | None = None
