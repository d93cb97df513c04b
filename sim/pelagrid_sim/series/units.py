"""The units that a series may come in."""

import re
from dataclasses import dataclass
from typing import Literal

Dimension = Literal["power", "energy", "speed"]


@dataclass(frozen=True)
class Unit:
    name: str
    dimension: Dimension
    per_standard: float  # how many of it make one MW, MWh or m/s


UNITS = (
    Unit("W", "power", 1e6),
    Unit("kW", "power", 1e3),
    Unit("MW", "power", 1.0),
    Unit("GW", "power", 1e-3),
    Unit("Wh", "energy", 1e6),
    Unit("kWh", "energy", 1e3),
    Unit("MWh", "energy", 1.0),
    Unit("GWh", "energy", 1e-3),
    Unit("m/s", "speed", 1.0),
    Unit("km/h", "speed", 3.6),
    Unit("knots", "speed", 3600 / 1852),
    Unit("mph", "speed", 3600 / 1609.344),
)
_ALIASES = {"kwh/h": "kw", "mwh/h": "mw", "kn": "knots", "kt": "knots", "kts": "knots", "kph": "km/h"}
_BY_NAME = {unit.name.casefold(): unit for unit in UNITS}


def find_unit(text: str) -> Unit | None:
    name = text.strip(" []()").casefold()
    return _BY_NAME.get(_ALIASES.get(name, name))


def unit_named(name: str) -> Unit:
    if unit := find_unit(name):
        return unit
    raise ValueError(f"{name!r} is not a unit; choose from {', '.join(each.name for each in UNITS)}")


def unit_in_heading(heading: str) -> Unit | None:
    """The unit of a heading such as `Load [kW]` or `load_kw`."""
    # A lone trailing W is more often "west" than watts.
    for text in re.findall(r"[\[(]([^\])]*)[\])]", heading) + re.findall(r"[_ ]([^_ ]{2,})$", heading):
        if unit := find_unit(text):
            return unit
    return None
