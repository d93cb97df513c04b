"""Columns that hold only a part of a quantity: a wind's east or north component, or the sun's beam."""

import re
from collections.abc import Collection

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.table import Table, matches
from pelagrid_sim.inputs.series.units import Dimension

_LETTER = re.compile(r"(?:(?<![a-z])|(?<=wind)|(?<=\dm))[uv](?=(?:wi?nd|grd|as?|comp[a-z]*)?(?![a-z]))")
_WORD = re.compile("east|north|zonal|meridional")
_PAIRS = {"u": "v", "east": "north", "zonal": "meridional"}
_OPPOSITE = _PAIRS | {second: first for first, second in _PAIRS.items()}
_CERTAIN = re.compile(r"comp|ward|zonal|meridional|[uv]grd")
_PLANE_PARTS = (("gb(i)", "gd(i)", "gr(i)"), ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"))


def other_parts(table: Table, column: int, values: Floats, wanted: Collection[Dimension]) -> list[int]:
    if "speed" in wanted:
        return _other_component(table, column, values)
    for names in _PLANE_PARTS if "irradiance" in wanted else ():
        found = [index for name in names for index in matches(table.headings, name)]
        if column in found and len(found) == len(names):
            return [index for index in found if index != column]
    return []


def _other_component(table: Table, column: int, values: Floats) -> list[int]:
    name = table.plain_headings[column]
    # "V80" may be a speed, and "North" a mast: without a word for it, only negative values tell.
    signed = len(np.unique(values[(values < 0) & (values > -99)])) > 1
    for pattern in _LETTER, _WORD:
        if pattern.search(name) and (pattern is _LETTER or signed or _CERTAIN.search(name)):
            other = pattern.sub(lambda found: _OPPOSITE[found[0]], name)
            if other in table.plain_headings:
                return [table.plain_headings.index(other)]
            if signed or _CERTAIN.search(name):
                raise DataError(
                    f"{table.sheet.name} column {table.headings[column]!r} is one component of the wind, "
                    f"and the speed needs the other too; add the column {other!r}, or name one of speeds"
                )
    return []


def combined(parts: list[Floats], wanted: Collection[Dimension]) -> Floats:
    return np.asarray(np.hypot(*parts) if "speed" in wanted else np.sum(parts, axis=0))
