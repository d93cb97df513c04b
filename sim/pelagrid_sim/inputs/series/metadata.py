"""What a file says about itself in headings, titles, comments and legends: units, zone, dates and site."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.inputs.series.table import Table, is_figure, plain
from pelagrid_sim.inputs.series.units import Dimension, Marking, find_unit, markings
from pelagrid_sim.inputs.series.zones import offset_name, zones_in

_NUMBER = r"[+-]?\d+(?:[.,]\d+)?"
_DATE_PARTS = {"d": "d{1,2}|jj|tt|day", "m": "m{1,2}|month", "y": "y{2,4}|aaaa|jjjj|year"}
_PART = f"({'|'.join(_DATE_PARTS.values())})"
_INTERVAL = "(?:half[- ])?(?:hour|interval|period|step)"
_OF_TIME = re.compile(r"(?i:time|zone\W*:|\btz\b|hour|date|zeit|heure)|\bin [A-Z]{3}|\([A-Z]{3,4}\)")
_STAMPS = {  # in a heading, and in a remark
    "start": ("start|begin|beginning|from|von|début", rf"{_INTERVAL}[- ](?:beginning|starting)"),
    "end": ("end|ending|ended|he|bis|ende|fin", rf"{_INTERVAL}[- ]ending|end of (?:the |each )?{_INTERVAL}"),
}
_ERA5_LIGHT = re.compile(r"(?:ssrdc?|ssr|fdir|surface solar radiation downwards?)\b")
_ERA5_NAME = re.compile(rf"{_ERA5_LIGHT.pattern}|(?:[uv]100?|t2m|expver)$")
_MARKER = re.compile(r"(?im)(?:missing|no.?data|fill.?value).*?(?<![\d.])(-?9{3,}(?:\.\d+)?)\b")
_ZONE_KEYS = {"utc.offset.seconds": 1, "data time ?zone|(?<!local )time ?zone|tz|utc.offset": 3600}  # seconds
_IN_PLANE = re.compile(
    r"g[bdr]?\(i\)|\b(?:g? ?poa|gti|gii|glob(?:inc|eff))(?![a-z])"
    r"|tilted|inclined|in.?plane|plane.of.(?:the.)?array"
)


@dataclass(frozen=True)
class Plane:
    tilt: float | None
    azimuth: float | None  # degrees clockwise from north


@dataclass(frozen=True)
class Location:
    latitude: float  # degrees north
    longitude: float  # degrees east


def _lines(table: Table) -> list[str]:
    return [", ".join(cell.strip() for cell in row if cell.strip()) for row in table.remarks]


def _pairs(table: Table) -> Iterator[tuple[str, str]]:
    """Names with their values, which stand in the next cell or in the row below."""
    for row, below in zip(table.remarks, [*table.remarks[1:], []], strict=False):
        stacked = sum(map(bool, row)) > 2 and not any(map(is_figure, row))
        for name, value in zip(row, below if stacked else row[1:], strict=False):
            yield plain(name).rstrip(": "), value.strip()


def _figure(table: Table, name: str) -> float | None:
    """The number that the remarks give under a name, which is a pattern."""
    named = rf"(?:{name})(?: ?\([^)]*\))?"
    found = [value for key, value in _pairs(table) if re.fullmatch(named, key)]
    for row in table.remarks:
        # An unquoted decimal comma has split its cell, while a comma and a space separate two entries.
        found += re.findall(rf"\b{named}[\"':=\s]+({_NUMBER})", ", ".join(row), re.IGNORECASE)
    return next((float(each.replace(",", ".")) for each in found if re.fullmatch(_NUMBER, each)), None)


def location(table: Table) -> Location | None:
    latitude, longitude = _figure(table, "lat|latitude"), _figure(table, "long?|longitude")
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 360:
        return None
    return Location(latitude, (longitude + 180) % 360 - 180 if longitude > 180 else longitude)


def stated_sample_s(table: Table) -> int | None:
    """How long after its stamp a file says that the irradiance was sampled."""
    if (hours := _figure(table, "irradiance time offset")) is not None:  # PVGIS
        return round(3600 * hours)
    return 0 if ("source", "NSRDB") in _pairs(table) and "minute" in table.plain_headings else None


def stated_plane(table: Table, column: int) -> Plane | None:
    """None unless the column is the irradiance on a plane that may be tilted."""
    if not _IN_PLANE.search(table.plain_headings[column]):
        return None
    tilt, azimuth = _figure(table, "slope|tilt(?: angle)?|inclination"), _figure(table, "azimuth")
    if azimuth is not None and "(i)" in table.plain_headings[column]:  # PVGIS counts from the south
        azimuth += 180
    return None if tilt == 0 else Plane(tilt, azimuth)


def implied_keys(table: Table, column: int) -> dict[str, Any]:
    """Keys of a series that its file settles, unless the scenario gives them."""
    keys, text, name = dict(table.sheet.keys), "\n".join(_lines(table)), table.plain_headings[column]
    if markers := _MARKER.findall(text):
        keys["missing"] = markers
    light = re.search(r"radiation|irradiance|\b(ghi|dni|dhi)\b", name)
    if light and "instant" in name:
        keys["stamps"] = "instant"
    elif (light and "utc_offset_seconds" in text) or _ERA5_LIGHT.match(name):  # of the step before the stamp
        keys["stamps"] = "end"
    return keys


def customary_unit(heading: str, values: Floats) -> Marking | None:
    """ERA5's files state no units. Its name counts only while nobody has converted the values."""
    name, peak = plain(heading), np.nanmax(values, initial=0)
    if _ERA5_LIGHT.match(name) and peak > 20_000:
        return Marking("J/m²", find_unit("J/m²"))
    return Marking("K", find_unit("K")) if name in ("t2m", "2t", "2m temperature") and peak > 200 else None


def _mentions(heading: str) -> re.Pattern[str]:
    name = "[ _]".join(map(re.escape, re.split("[ _]", re.split(r" [\[(]", heading)[0]))) or "(?!)"
    return re.compile(rf"(?<![\w/]){name}(?![\w/])", re.IGNORECASE if len(name) > 2 else 0)


def _clauses(table: Table, columns: Collection[int]) -> tuple[list[str], list[str]]:
    """The parts of the remarks that follow one of these columns' names, and those that name no column."""
    patterns = [_mentions(heading) for heading in table.headings] if table.remarks else []
    own, general = [], []
    for line in _lines(table):
        legend = re.match(r"[#\s]*([^\s:]+)(?::| {2})", line)
        for clause in [line] if legend and legend[1] in table.headings else re.split(r"[,;] (?!\W?\d)", line):
            named = {i: found for i, pattern in enumerate(patterns) if (found := pattern.search(clause))}
            if legend and legend[1] in table.headings:
                named = {i: found for i, found in named.items() if table.headings[i] == legend[1]}
            own += [clause[found.end() :] for i, found in named.items() if i in columns]
            # "All times in UTC" or "Hourly kW by date" is not about a column that happens to have that name.
            if not any(i not in columns and re.match(r"\"?:| +in | *[\[(]", clause[found.end() :])
                       for i, found in named.items()):  # fmt: skip
                general.append(clause)
    return own, general


def stated_unit(table: Table, column: int, wanted: Collection[Dimension]) -> Marking | None:
    """From the nearest statement. One that names no column counts if it is of a `wanted` dimension."""
    heading = table.headings[column]
    cells = [row[column] for row in table.units if column < len(row)]
    cells += [value for name, value in _pairs(table) if name == f"{plain(heading)} units"]
    for label in (*(f"({cell.strip(' []()')})" for cell in cells), heading):
        if found := markings(label):
            return found[0]
    above = [row[column] for row in table.above[-1:] if column < len(row) and find_unit(row[column])]
    for index, name in enumerate(table.plain_headings):
        if re.fullmatch(r"units?|uom|unit of measure(ment)?|einheit|unité|unidad", name):
            above += dict.fromkeys(table.cells(index))
    own, general = _clauses(table, [column])
    # "Capacity (MW): 5" gives the unit of that figure.
    general = [clause for clause in general if not re.search(r"[:=,] *\d[\d.,]*$|\d ?[kMG]?Wh?$", clause)]
    for texts in ([f"({cell})" for cell in above], own, general):
        found = [each for text in texts for each in markings(text)[:1]]
        found = [each for each in found if texts is own or each.may_be(wanted)]
        if len(names := dict.fromkeys(each.text for each in found)) > 1:
            return Marking(" and ".join(names), None, "more than one unit; set unit to the one that is right")
        if found:
            return replace(found[0], labelled=False)
    return None


def _labels(table: Table, columns: Collection[int]) -> str:
    return " ".join(row[i] for row in (table.headings, *table.units) for i in columns if i < len(row))


def stated_zones(table: Table, columns: Collection[int]) -> tuple[list[str], bool]:
    """The zones in the nearest statement about these time columns, and whether that is their heading."""
    label = re.sub(r"_[a-z]{2,3}t\b", lambda suffix: suffix[0].upper(), _labels(table, columns))
    if zones := zones_in(re.sub(r"(?<=[\[(])(?:Z(?=[\])])|(?=[+-]\d\d:?\d\d[\])]))", "UTC", label)):
        return zones, True
    text, site = "\n".join(_lines(table)), location(table)
    named = re.search(r"(?im)^\W*(?:time ?zone|tz|zeitzone|utc offset)[:=, ]+([^,;\n]+)$", text)
    if named and re.fullmatch(r"[+-]\d\d?:?\d\d", named[1]):
        return zones_in(f"UTC{named[1]}"), False
    for name, size_s in _ZONE_KEYS.items():
        if (offset := _figure(table, name)) is not None and abs(offset * size_s) <= 14 * 3600:
            return [offset_name(round(offset * size_s))], False
    own, general = _clauses(table, columns)
    # The moment of an export, as in "Saved 12:05 UTC", says nothing of the rows.
    general = [re.sub(r"(?<![+\d-])\d\d?:\d\d(:\d\d)? ?\(?[A-Z]+\S*", "", clause) for clause in general]
    # A few capitals in a title may be anything.
    of_time = {zone for clause in general if _OF_TIME.search(clause) for zone in zones_in(clause)}
    likely = [zone for zone in zones_in(" ".join(general)) if "/" in zone or "UTC" in zone or zone in of_time]
    zones = zones_in(" ".join(own)) or likely
    if not zones and named and re.fullmatch(r"[A-Z]{3,5}|(?!Local)(?:[A-Z]\w+ ){2,}Time", named[1]):
        return [re.sub("[^A-Z]", "", named[1])], False
    era5 = plain(label) == "valid time" and any(map(_ERA5_NAME.match, table.plain_headings))
    if not zones and (era5 or re.search(r"PVGIS|Latitude \(decimal degrees\)", text)):
        return ["UTC"], False
    if zones == ["LST"] and site and "POWER" in text:  # solar time, in bands of 15 degrees
        return [offset_name(3600 * round(site.longitude / 15))], False
    return zones, False


def stated_date_order(table: Table, columns: Collection[int]) -> str | None:
    """From a pattern such as `DD/MM/YYYY`."""
    for text in (_labels(table, columns), *_lines(table)):
        if match := re.search(rf"\b{_PART}[-/. ]{_PART}[-/. ]{_PART}\b", text.casefold().replace("_", " ")):
            parts = product(match.groups(), _DATE_PARTS.items())
            order = "".join(letter for part, (letter, names) in parts if re.fullmatch(names, part))
            return order if order in ("dmy", "mdy", "ymd") else None
    return None


def stated_stamps(table: Table, columns: Collection[int]) -> str | None:
    """Whether the file calls its times the start or the end of their intervals."""
    label = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _labels(table, columns)))
    text = " ".join(_lines(table)).casefold()
    found = [name for name, (word, _) in _STAMPS.items() if re.search(rf"\b(?:{word})\b", label)]
    found = found or [name for name, (_, phrase) in _STAMPS.items() if re.search(phrase, text)]
    return found[0] if len(found) == 1 else None
