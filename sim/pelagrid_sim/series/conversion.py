"""From a series' own unit to MW, m/s or departures."""

import math
from enum import Enum

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_sim.limits import MAX_SERIES_VALUE
from pelagrid_sim.series.errors import DataError
from pelagrid_sim.series.spec import PowerCurve, SeriesSpec
from pelagrid_sim.series.units import Unit, unit_named

_OPEN_COUNTRY_SHEAR = 1 / 7
_FASTEST_WIND_M_PER_S = 115.0  # just above the strongest gust on record


class Quantity(Enum):
    """What a series stands for, by the unit in which it is used."""

    POWER = "MW"
    WIND_SPEED = "m/s"
    DEPARTURES = "departures"


def source_unit(spec: SeriesSpec, quantity: Quantity, stated: Unit | None, place: str) -> Unit | None:
    """The unit of the values as given; None for departures. `stated` is what their file says."""
    if quantity is Quantity.DEPARTURES:
        if spec.unit or spec.power_curve or spec.hub_height_m:
            raise DataError("departures are counted, so they take no unit, power curve or height")
        return None
    of_speed = quantity is Quantity.WIND_SPEED or spec.power_curve is not None
    unit = unit_named(spec.unit or ("m/s" if of_speed else "MW"))
    if spec.unit is None and stated not in (None, unit):
        assert stated
        raise DataError(
            f'{place} is marked as {stated.name}; set unit = "{stated.name}", or the unit that is right'
        )
    if spec.power_curve and quantity is Quantity.WIND_SPEED:
        raise DataError("this series is a wind speed, so it takes no power_curve")
    if of_speed != (unit.dimension == "speed"):
        need = "must be a wind speed" if of_speed else "needs a power_curve and rated_mw to become power"
        raise DataError(f"the unit {unit.name} {need}")
    if spec.hub_height_m and not of_speed:
        raise DataError("a height correction applies only to a wind speed")
    return unit


def possible_range(spec: SeriesSpec, unit: Unit | None) -> tuple[float, float]:
    """In the values' own unit."""
    most = _FASTEST_WIND_M_PER_S if unit and unit.dimension == "speed" else MAX_SERIES_VALUE
    most *= unit.per_standard if unit else 1
    return (max(spec.valid_range.min, 0), spec.valid_range.max) if spec.valid_range else (0, most)


def convert(
    values: Floats, spec: SeriesSpec, unit: Unit | None, step_s: int, curve: PowerCurve | None
) -> Floats:
    """A power curve is applied to each step before any averaging, because it is not linear."""
    if unit:
        values = values / unit.per_standard * _height_factor(spec)
    if unit and unit.dimension == "energy":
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
        return math.log(spec.hub_height_m / spec.roughness_m) / math.log(
            spec.measured_height_m / spec.roughness_m
        )
    shear = _OPEN_COUNTRY_SHEAR if spec.shear_exponent is None else spec.shear_exponent
    return math.pow(spec.hub_height_m / spec.measured_height_m, shear)


def conversion_notes(spec: SeriesSpec, unit: Unit | None, stated: Unit | None) -> list[str]:
    notes = []
    if unit and stated and stated != unit:
        notes.append(f"the file says {stated.name}, but the unit key says {unit.name}")
    if spec.hub_height_m:
        heights = f"from {spec.measured_height_m:g} m to {spec.hub_height_m:g} m"
        notes.append(f"speed multiplied by {_height_factor(spec):.3f} {heights}")
    if spec.power_curve:
        notes.append(f"power curve {spec.power_curve} at {spec.rated_mw:g} MW")
    if spec.scale != 1:
        notes.append(f"scaled by {spec.scale:g}")
    return notes
