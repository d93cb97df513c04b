"""The keys with which a scenario describes a series."""

import re
from datetime import date, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pelagrid_sim.inputs.limits import MAX_MAGNITUDE
from pelagrid_sim.inputs.series.errors import closest
from pelagrid_sim.inputs.series.units import unit_named


class Keys(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _none_is_absent(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {key: item for key, item in value.items() if item is not None or key not in cls.model_fields}


def zone_named(name: str) -> tzinfo:
    if match := re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.IGNORECASE):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return ZoneInfo("UTC" if name.upper() in ("UTC", "Z") else name)
    except (KeyError, ValueError, OSError):
        match_name = closest(name, sorted(available_timezones()))
        advice = f"did you mean {match_name!r}?" if match_name else 'write "Europe/Paris", "UTC" or "+01:00"'
        raise ValueError(f"{name!r} is not a time zone; {advice}") from None


def _zone(name: str) -> str:
    zone_named(name)
    return name


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f'{name!r} is not an encoding; write one such as "cp1252" or "shift_jis"') from None
    return name


def _as_date(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return date.fromisoformat(value.strip())
    except ValueError:
        raise ValueError(f"{value!r} is not a date; write it as YYYY-MM-DD") from None


def _as_list(value: Any) -> Any:
    return [str(each) if type(each) in (int, float) else each for each in _listed(value)]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _column(value: Any) -> Any:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value > 0):
        return value
    raise ValueError(f"must be a column's name, or its position counted from 1; found {value!r}")


def _year(value: Any) -> Any:
    if type(value) is bool or (type(value) is int and 1800 <= value <= 2500):
        return value
    raise ValueError(f"must be true, false or a year of the file, such as 2019; found {value!r}")


Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
NonNegative = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE)]
Positive = Annotated[float, Field(gt=0, le=MAX_MAGNITUDE)]
Zone = Annotated[str, AfterValidator(_zone)]
Date = Annotated[date, BeforeValidator(_as_date), Field(ge=date(1800, 1, 1), le=date(2500, 1, 1))]
Column = Annotated[str | int, BeforeValidator(_column)]


class Bounds(Keys):
    min: Number
    max: Number

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


class PowerCurve(Keys):
    """Linear between its points and zero outside them."""

    speed: Annotated[list[NonNegative], Field(min_length=2)]  # m/s
    output: list[NonNegative]  # share of the rated power

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.speed) != len(self.output):
            raise ValueError(f"has {len(self.speed)} speeds but {len(self.output)} outputs")
        if any(later <= earlier for earlier, later in pairwise(self.speed)):
            raise ValueError("each speed must be above the one before")
        # Published curves overshoot the rating by a few percent; much more is a curve in kW.
        if max(self.output) > 1.25:
            raise ValueError(f"output is a share of rated_mw, so about 1 at most; found {max(self.output):g}")
        return self


def _share(value: float) -> float:
    if not 0 <= value < 1:
        raise ValueError(f"must be a share below 1, such as 0.14 for 14%; found {value:g}")
    return value


class Panels(Keys):
    """Fixed solar panels, which turn a series of irradiance into power."""

    rated_mw: NonNegative
    tilt: Annotated[float, Field(ge=0, le=90)] = 0.0
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    losses: Annotated[float, AfterValidator(_share)] = 0.14
    inverter_mw: Positive | None = None
    temperature_coefficient: Annotated[float, Field(ge=-0.02, le=0)] = -0.0037
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    in_plane: bool = False
    dni: Column | None = None
    dhi: Column | None = None
    temp_air: Column | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for first, second in ("latitude", "longitude"), ("dni", "dhi"):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"{first} and {second} go together")
        if self.in_plane and (keys := self.model_fields_set & {"tilt", "azimuth", "dni", "latitude"}):
            raise ValueError(
                f"with in_plane the irradiance is already the panels' own; leave out {min(keys)}"
            )
        return self


class FileSpec(Keys):
    """How to read a file. `series_file` may set these once for all of its columns."""

    file: str | None = None
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[list[str], BeforeValidator(_as_list)] = []
    time_column: Annotated[list[Column], BeforeValidator(_listed)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    timezone: Zone | None = None
    stamps: Literal["start", "middle", "end", "instant"] | None = None
    start: Date | None = None
    typical_year: Annotated[bool | int, BeforeValidator(_year)] | None = None
    step_minutes: Annotated[float, Field(ge=1 / 60, le=1440)] | None = None
    gaps: Literal["interpolate", "hold", "zero", "avoid"] | None = None
    duplicates: Literal["mean", "sum", "first", "last"] | None = None
    outliers: Literal["clip", "gap"] | None = None

    @property
    def step_s(self) -> int | None:
        return round(60 * self.step_minutes) if self.step_minutes else None


class SeriesSpec(FileSpec):
    column: Column | None = None
    values: Annotated[list[Number], Field(min_length=1)] | None = None
    constant: NonNegative | None = None
    unit: Annotated[str, AfterValidator(lambda name: unit_named(name).name)] | None = None
    cumulative: bool | None = None
    scale: NonNegative = 1.0
    valid_range: Bounds | None = None
    power_curve: str | None = None
    rated_mw: NonNegative | None = None
    panels: Panels | None = None
    measured_height_m: Positive | None = None
    hub_height_m: Positive | None = None
    shear_exponent: Annotated[float, Field(ge=0, le=1)] | None = None
    roughness_m: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        for kinds, key in ((str,), "column"), ((list,), "values"), ((int, float), "constant"):
            if type(value) in kinds:
                return {key: value}
        if not isinstance(value, dict | cls):
            raise ValueError(f"must be a number, a list, a column's name or a table; found {value!r}")
        return value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if sum(each is not None for each in (self.column, self.values, self.constant)) != 1:
            raise ValueError("needs exactly one of column, values and constant")
        if self.file is not None and self.column is None:
            raise ValueError("file needs a column")
        if self.panels and (self.power_curve or self.rated_mw is not None):
            raise ValueError("with panels, leave out power_curve, and give rated_mw among the panels' keys")
        if (self.power_curve is None) != (self.rated_mw is None):
            raise ValueError("power_curve and rated_mw go together; for solar, set panels = { rated_mw }")
        return self

    @model_validator(mode="after")
    def _heights_agree(self) -> Self:
        heights = [each for each in (self.measured_height_m, self.hub_height_m) if each is not None]
        profiles = [each for each in (self.shear_exponent, self.roughness_m) if each is not None]
        if (heights or profiles) and len(heights) < 2:
            raise ValueError("a height correction needs both measured_height_m and hub_height_m")
        if len(profiles) > 1:
            raise ValueError("give shear_exponent or roughness_m, not both")
        if self.roughness_m is not None and self.roughness_m >= min(heights):
            raise ValueError("roughness_m must be below both heights")
        return self
