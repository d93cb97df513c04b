"""From a series' own unit to MW, m/s or departures."""

import math
from enum import Enum

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.inputs.limits import MAX_SERIES_VALUE
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.repairs import Limits
from pelagrid_sim.inputs.series.spec import PowerCurve, SeriesSpec
from pelagrid_sim.inputs.series.units import Dimension, FileUnit, Marking, unit_named

_OPEN_COUNTRY_SHEAR = 1 / 7


class Quantity(Enum):
    """What a series stands for, by the unit in which it is used."""

    POWER = "MW"
    WIND_SPEED = "m/s"
    IRRADIANCE = "W/m²"
    AIR_TEMPERATURE = "°C"
    DEPARTURES = "departures"


_DIMENSIONS: dict[Quantity, tuple[Dimension, ...]] = {
    Quantity.POWER: ("power", "energy"),
    Quantity.WIND_SPEED: ("speed",),
    Quantity.IRRADIANCE: ("irradiance", "irradiation"),
    Quantity.AIR_TEMPERATURE: ("temperature",),
    Quantity.DEPARTURES: (),
}
_SUNLIGHT = (
    'set unit to the right one, such as "J/m²" or "kJ/m²" for each step, with no conversion in scale; '
    "for a running total, set cumulative = true too"
)
_POSSIBLE = {  # in standard units, just beyond the records; and what to do if many values are not
    "speed": (0.0, 115.0, "a component or a direction is no speed, so check the column and unit"),
    "irradiance": (0.0, 2000.0, _SUNLIGHT),
    "irradiation": (0.0, 2000.0, _SUNLIGHT),  # in an hour
    "temperature": (-90.0, 60.0, 'end the heading with its unit, such as "(K)" or "(°F)"'),
}


def _given_as(spec: SeriesSpec, quantity: Quantity) -> Quantity:
    return Quantity.WIND_SPEED if spec.power_curve else quantity


def dimensions(spec: SeriesSpec, quantity: Quantity) -> tuple[Dimension, ...]:
    """Those that the values may be given in."""
    return _DIMENSIONS[_given_as(spec, quantity)]


def source_unit(spec: SeriesSpec, quantity: Quantity, stated: Marking | None, place: str) -> FileUnit | None:
    """The unit of the values as given; None for departures. `stated` is what their file says."""
    if quantity is Quantity.DEPARTURES:
        if spec.unit or spec.power_curve or spec.hub_height_m:
            raise DataError("departures are counted, so they take no unit, power curve or height")
        return None
    if spec.power_curve and quantity is not Quantity.POWER:
        raise DataError(f"this series is in {quantity.value}, so it takes no power_curve")
    wanted, standard = dimensions(spec, quantity), _given_as(spec, quantity).value
    unit = unit_named(spec.unit or standard)
    scaled = "scale" in spec.model_fields_set  # which may be the conversion, as for output per kW
    if spec.unit is None and stated and stated.unit != unit:
        if stated.unit and quantity in (Quantity.IRRADIANCE, Quantity.AIR_TEMPERATURE):
            unit = stated.unit
        elif stated.labelled or not scaled:
            raise DataError(f"{place} is marked as {stated.text}{_unit_advice(spec, stated, wanted)}")
    if unit.dimension not in wanted:
        raise DataError(f"the unit {unit.name} {_mismatch(unit, wanted)}")
    if spec.hub_height_m and unit.dimension != "speed":
        raise DataError("a height correction applies only to a wind speed")
    return unit


def _mismatch(unit: FileUnit, wanted: tuple[Dimension, ...]) -> str:
    if unit.dimension == "speed" and "power" in wanted:
        return "needs a power_curve and rated_mw to become power"
    if unit.dimension in _DIMENSIONS[Quantity.IRRADIANCE] and "power" in wanted:
        return "is sunlight, and needs panels = { rated_mw, tilt } to become solar power"
    return "must be a wind speed" if "speed" in wanted else f"measures {unit.dimension}, not {wanted[0]}"


def _unit_advice(spec: SeriesSpec, stated: Marking, wanted: tuple[Dimension, ...]) -> str:
    if stated.unit is None:
        return f", which is {stated.advice}"
    if stated.unit.dimension not in wanted:
        return f", which {_mismatch(stated.unit, wanted)}; check the column, or set the unit that is right"
    twice = ", and take any conversion out of scale" if spec.scale != 1 else ""
    return f'; set unit = "{stated.text}", or the unit that is right{twice}'


def possible_range(spec: SeriesSpec, unit: FileUnit | None, step_s: int) -> Limits:
    """In the values' own unit."""
    least, most, advice = _POSSIBLE.get(unit.dimension if unit else "", (0, MAX_SERIES_VALUE, ""))
    if unit:
        most *= step_s / 3600 if unit.dimension == "irradiation" else 1
        least, most = (limit * unit.per_standard + unit.zero for limit in (least, most))
    if spec.valid_range:
        return Limits(max(spec.valid_range.min, least), spec.valid_range.max)
    return Limits(least, most, advice)


def convert(
    values: Floats, spec: SeriesSpec, unit: FileUnit | None, step_s: int, curve: PowerCurve | None
) -> Floats:
    """A power curve is applied to each step before any averaging, because it is not linear."""
    if unit:
        values = (values - unit.zero) / unit.per_standard * _height_factor(spec)
    if unit and unit.dimension in ("energy", "irradiation"):
        values = values * (3600 / step_s)
    if curve and spec.rated_mw is not None:
        values = spec.rated_mw * np.interp(values, curve.speed, curve.output, left=0, right=0)
    values = values * spec.scale
    if (peak := np.nanmax(values)) > MAX_SERIES_VALUE:
        raise DataError(f"reaches {peak:g}, above the limit of {MAX_SERIES_VALUE:g}; check unit and scale")
    return values


def _height_factor(spec: SeriesSpec) -> float:
    """By the logarithmic law if a roughness length is given, and otherwise by the power law."""
    if spec.hub_height_m is None or spec.measured_height_m is None:
        return 1.0
    if spec.roughness_m is not None:
        hub, measured = spec.hub_height_m / spec.roughness_m, spec.measured_height_m / spec.roughness_m
        return math.log(hub, measured)
    shear = _OPEN_COUNTRY_SHEAR if spec.shear_exponent is None else spec.shear_exponent
    return math.pow(spec.hub_height_m / spec.measured_height_m, shear)


def conversion_notes(spec: SeriesSpec, unit: FileUnit | None, stated: Marking | None) -> list[str]:
    notes = []
    if unit and stated and stated.unit != unit:
        taken = "the unit key says" if spec.unit else "scale is taken to convert it to"
        notes.append(f"the file says {stated.text}, but {taken} {unit.name}")
    if spec.hub_height_m:
        heights = f"from {spec.measured_height_m:g} m to {spec.hub_height_m:g} m"
        notes.append(f"speed multiplied by {_height_factor(spec):.3f} {heights}")
    if spec.power_curve:
        notes.append(f"power curve {spec.power_curve} at {spec.rated_mw:g} MW")
    if spec.scale != 1:
        notes.append(f"scaled by {spec.scale:g}")
    return notes
