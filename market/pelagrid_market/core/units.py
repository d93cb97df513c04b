"""The units of the market's values, and the per-unit system in which every problem is solved.

A solver's tolerances and a search's thresholds are plain numbers. They mean the same for a village in rupiah
and a country in dollars only because both are first divided by bases taken from their own data.
"""

from dataclasses import dataclass, is_dataclass, replace
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.declaration import Check, declared, must

Value = TypeVar("Value")
Amount = TypeVar("Amount", float, Floats)


@dataclass(frozen=True)
class Unit:
    """Annotates a field. Hours are never scaled, so energy and carbon have the dimension of power."""

    label: str  # with $ for the currency
    money: float = 0
    power: float = 0


MW, MWH, MVAR, TONNES = (Unit(label, power=1) for label in ("MW", "MWh", "Mvar", "t"))
MW_PER_H, TONNES_PER_H = Unit("MW/h", power=1), Unit("t/h", power=1)
KV = Unit("kV", power=0.5)  # so that ohms stay as they are
MONEY, MONEY_PER_H = Unit("$", money=1), Unit("$/h", money=1)
PRICE, RESERVE_PRICE, CARBON_PRICE = (Unit(label, 1, -1) for label in ("$/MWh", "$/MW per hour", "$/t"))
LITRES, FUEL_PRICE, START_PRICE = Unit("l", power=1), Unit("$/l", 1, -1), Unit("$/MW", 1, -1)
PRICE_SLOPE = Unit("$/MW² per hour", money=1, power=-2)
PER_MW, PER_MONEY = Unit("1/MW", power=-1), Unit("1/$", money=-1)

LIMIT_TOLERANCE = 1e-6  # of a party's size in MW: the rounding of a solver, not a margin to use
TYPICAL_PRICE = 100.0  # per unit: prices are in per cent of a typical one


@dataclass(frozen=True)
class Range:
    min: float
    max: float

    checks = (Check(lambda r: r.min > r.max and f"min ({r.min:g}) is above max ({r.max:g})"),)


@dataclass(frozen=True)
class Quadratic:
    """An hourly rate as a function of power in MW."""

    quadratic: Annotated[float, must(lambda v: v >= 0, "zero or more, or the problem is not convex")] = 0.0
    linear: float = 0.0
    constant: float = 0.0

    def at(self, power_mw: Amount) -> Amount:
        return self.quadratic * power_mw**2 + self.linear * power_mw + self.constant

    def slope(self, power_mw: Amount) -> Amount:
        return 2 * self.quadratic * power_mw + self.linear


@dataclass(frozen=True)
class Base:
    """What one per-unit stands for."""

    power_mw: float
    money: float

    @classmethod
    def of(cls, power_mw: float, typical_price: float) -> "Base":
        return cls(power_mw, power_mw * typical_price / TYPICAL_PRICE)

    def per_unit(self, value: Value) -> Value:
        """A copy of a dataclass, or of a tuple of them, with every field that has a unit converted."""
        converted: Value = _scaled(value, None, 1 / self.money, 1 / self.power_mw)
        return converted

    def natural(self, value: Value) -> Value:
        converted: Value = _scaled(value, None, self.money, self.power_mw)
        return converted


def _scaled(value: Any, unit: Unit | None, money: float, power: float) -> Any:
    if value is None:
        return None
    if isinstance(value, tuple):
        return tuple(_scaled(item, unit, money, power) for item in value)
    if unit is not None:
        factor = money**unit.money * power**unit.power
        if isinstance(value, Range):
            return Range(factor * value.min, factor * value.max)
        if isinstance(value, Quadratic):
            return Quadratic(
                factor / power**2 * value.quadratic, factor / power * value.linear, factor * value.constant
            )
        return factor * value
    if is_dataclass(value) and not isinstance(value, type):
        units = _units(type(value))
        return replace(value, **{n: _scaled(getattr(value, n), u, money, power) for n, u in units.items()})
    return value


@cache
def _units(kind: Any) -> dict[str, Unit | None]:
    return {each.name: each.mark(Unit) for each in declared(kind)}


def steady(size: float, reference: float) -> float:
    """`size` as `reference` times a power of four, so that most days of a run share one base."""
    return float(reference * 4.0 ** np.ceil(np.log2(size / reference) / 2 - 0.45))
