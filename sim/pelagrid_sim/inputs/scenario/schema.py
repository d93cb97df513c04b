"""Scenario format 1 as pydantic models. The parties' tables follow from their components' declarations."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any, Self

from annotated_types import BaseMetadata, MaxLen, MinLen
from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection
from pelagrid_market.components.diesel import Diesel
from pelagrid_market.components.grid import Grid
from pelagrid_market.components.investment import Finance
from pelagrid_market.components.network import Island, Network
from pelagrid_market.components.sailing import Route
from pelagrid_market.components.storage import Site
from pelagrid_market.core.declaration import Check, Series, must
from pelagrid_market.core.rules import Market
from pelagrid_sim.inputs import limits
from pelagrid_sim.inputs.scenario.keys import FileKey, file_keys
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


def _checked(check: Check) -> AfterValidator:
    def validate(value: Any) -> Any:
        if fault := check.fault(value):
            raise ValueError(fault)
        return value

    return AfterValidator(validate)


def _must(holds: Callable[[float], bool], reason: str) -> AfterValidator:
    return _checked(must(holds, reason))


Name = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v), AfterValidator(_printable)]
Whole = Annotated[int, BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v)]
SlotMinutes = Annotated[Whole, _must(lambda v: v in (15, 30, 60), "15, 30 or 60")]


class VoltageBand(Bounds):
    min: Annotated[float, _must(lambda v: 0 < v <= 1, "above 0 and at most the reference bus's 1.0 pu")]
    max: Annotated[float, _must(lambda v: 1 <= v <= 2, "from the reference bus's 1.0 pu up to 2")]


class LineKeys(Keys):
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


class NetworkKeys(Keys):
    """With `matpower`, the other keys replace what the case says; without it, most are required."""

    matpower: str | None = None
    base_kv: Positive | None = None
    voltage_pu: VoltageBand | None = None
    reference_bus: Name | None = None
    buses: list[Name] | None = None
    load_shares: dict[Name, NonNegative] | None = None
    power_factor: Annotated[float, Field(ge=0.1, le=1)] | None = None
    reactive_shares: dict[Name, Number] | None = None
    lines: Annotated[list[LineKeys], Field(max_length=limits.MAX_LINES)] | None = None


_PLAIN = {float: Number, int: Whole, Series: SeriesSpec, Network: NetworkKeys}
_LONGEST = {
    Island: limits.MAX_ISLANDS,
    Diesel: limits.MAX_DIESELS,
    Site: limits.MAX_SITES,
    Route: limits.MAX_ROUTES,
}


def _table(name: str, keys: Mapping[str, FileKey], bounds: Sequence[Any] = (), **others: Any) -> Any:
    """The `bounds` of a table, such as a range, hold for each number in it."""
    fields: dict[str, Any] = {key: _field(each, bounds) for key, each in keys.items()}
    return create_model(name, __base__=Keys, **fields, **others)


def _field(key: FileKey, inherited: Sequence[Any]) -> tuple[Any, Any]:
    marks, kind = key.parameter.marks, key.kind
    bounds = [*inherited, *(each for each in marks if isinstance(each, BaseMetadata))]
    lengths = [each for each in bounds if key.listed and isinstance(each, MinLen | MaxLen)]
    bounds = [each for each in bounds if each not in lengths]
    if key.is_table:
        hint = _annotated(
            _table(kind.__name__, key.within, bounds), map(_checked, getattr(kind, "checks", ()))
        )
    else:
        hint = _annotated(Name if "name" in marks else _PLAIN.get(kind, kind), bounds)
    if key.listed:
        hint = Annotated[list[hint], MaxLen(_LONGEST.get(kind, limits.MAX_LINES)), *lengths]  # type: ignore[valid-type]
    checks = (_checked(each) for each in marks if isinstance(each, Check))
    return _annotated(hint, checks), None if key.is_table and key.default is not ... else key.default


def _annotated(hint: Any, marks: Iterable[Any]) -> Any:
    return Annotated[hint, *given] if (given := list(marks)) else hint


SECTIONS = {"operator": OperatorSection, "aggregator": AggregatorSection, "fleet": FleetSection}
_Market: Any = _table("Market", file_keys(Market))
_Operator: Any = _annotated(_table("Operator", file_keys(OperatorSection)), map(_checked, Grid.checks))
_Aggregator: Any = _table(
    "Aggregator", file_keys(AggregatorSection), power_curves=(dict[str, PowerCurve], {})
)
_Fleet: Any = _annotated(_table("Fleet", file_keys(FleetSection)), map(_checked, FleetSection.checks))
_Finance: Any = _annotated(_table("Finance", file_keys(Finance)), map(_checked, Finance.checks))


class Timing(Keys):
    """The top-level keys on which reading a series depends."""

    slot_minutes: SlotMinutes = 60
    slots_per_day: Annotated[Whole, Field(ge=1, le=limits.MAX_SLOTS)] | None = None
    start: Date | None = None
    days: Annotated[Whole, Field(ge=1, le=limits.MAX_DAYS)] = 1
    data_days: Annotated[Whole, Field(ge=1)] | None = None
    timezone: Zone | None = None
    series_file: Annotated[FileSpec, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)] = (
        Field(default_factory=FileSpec)
    )

    @property
    def slots(self) -> int:
        return self.slots_per_day or 24 * 60 // self.slot_minutes


def _moment(value: Any) -> str | float:
    with suppress(ValueError):
        value = datetime.fromisoformat(str(value)) if isinstance(value, str | date) else value
    if isinstance(value, datetime) and value.tzinfo:
        raise ValueError("must be on the scenario's own clock; leave its offset out")
    if isinstance(value, datetime):
        return value.isoformat()
    if type(value) in (int, float) and 0 <= value <= limits.MAX_DAYS:
        return float(value)
    raise ValueError(
        "must be a date or time such as 2025-01-31T06:00:00, or a day of the run from 0, such as 2 or 2.25; "
        f"found {value!r:.40}"
    )


class EventKeys(Keys):
    asset: str
    start: Annotated[Any, AfterValidator(_moment)]
    hours: Positive
    set: Annotated[Whole, Field(ge=1)] | None = None
    foreseen: bool = False


class Document(Timing):
    """A scenario file. One party's bundle lacks the other parties' tables."""

    format: Annotated[Whole, _must(lambda v: v == FORMAT, str(FORMAT))] = FORMAT
    name: Name = "scenario"
    currency: Annotated[Name, AfterValidator(_short)] = "$"
    owners: Annotated[list[Name], MaxLen(limits.MAX_OWNERS)] | None = (
        None  # in a bundle that lacks some sites
    )
    events: Annotated[list[EventKeys], MaxLen(1000)] | None = None
    market: _Market
    operator: _Operator | None = None
    aggregator: _Aggregator | None = None
    fleet: _Fleet | None = None
    finance: _Finance | None = None
