"""Weather files that are not plain tables with headings, rewritten as such.

TMY3, NSRDB, SAM and PVGIS files in CSV already are. They take the path of any other table, which names a
faulty row and bears with a spreadsheet's changes; pvlib's readers for them do neither.
"""

import csv
import io
import json
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pelagrid_sim.inputs.series.dates import whole
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.sheet import Sheet, sheet_of
from pelagrid_sim.inputs.series.table import is_figure, plain

_EPW_FIELDS = {  # the unit, and the value that marks a missing one
    "temp_air": ("°C", 99.9),
    "wind_speed": ("m/s", 999),
    **dict.fromkeys(("ghi", "dni", "dhi"), ("W/m²", 9999)),
}
_EPW_HEADER_ROWS, _EPW_WIDTH = 8, 35
_TITLE_ROWS = 8  # that someone may have put above a header
_TMY2_FIELDS = {  # the standard name, and the file's counts in one of its unit
    "GHI": ("ghi (W/m²)", 1),
    "DNI": ("dni (W/m²)", 1),
    "DHI": ("dhi (W/m²)", 1),
    "DryBulb": ("temp_air (°C)", 10),
    "Wspd": ("wind_speed (m/s)", 10),
}
_TMY2_STATION = re.compile(r" ?\d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+\s*\n")
_SRW_FIELDS = {"temperature", "pressure", "speed", "direction", "velocity"}
_YEAR_H = 8760
_FAILURES = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def _site(latitude: object, longitude: object, zone_h: object = "") -> list[str]:
    return [f"latitude {latitude}; longitude {longitude}; time zone {zone_h}"]


def _built(name: str, site: list[str], heading: Iterable[str], rows: Iterable[Iterable[object]]) -> Sheet:
    """Its rows are numbered as records, from 1."""
    cells = (["" if cell is None else str(cell) for cell in row] for row in rows)
    return sheet_of(name, [(0, site), (0, list(heading)), *enumerate(cells, start=1)], decimal_point=True)


def from_text(name: str, text: str) -> Sheet | None:
    """The table in a JSON or TMY2 file; None for any other text."""
    try:
        if opening := re.match(r'(?:\s*(?:```|//).*\n)*\s*(?=\[?\s*\{\s*")', text):
            return _json(name, text[opening.end() :].rstrip("` \n"))
        return _tmy2(name, text) if _TMY2_STATION.match(text) else None
    except _FAILURES as error:
        raise DataError(
            f"{name} is not a whole TMY2 file, or a JSON export of hourly values at one place from PVGIS, "
            f"Open-Meteo, NASA POWER or renewables.ninja ({error!r:.80}); download it again, as CSV"
        ) from None


def _json(name: str, text: str) -> Sheet:
    source = json.loads(text)
    if "outputs" in source:
        return _pvgis(name, text, source)
    if "utc_offset_seconds" in source:  # Open-Meteo
        block = "hourly" if "hourly" in source else "minutely_15"
        site = [*_site(source["latitude"], source["longitude"]), "utc_offset_seconds"]
        units = source[f"{block}_units"]
        heading = [key if key == "time" else f"{key} ({units[key]})" for key in source[block]]
        rows = zip(*source[block].values(), strict=True)
        return _built(name, [*site, str(source["utc_offset_seconds"])], heading, rows)
    if "geometry" in source:  # NASA POWER
        longitude, latitude, *_ = source["geometry"]["coordinates"]
        header, columns = source["header"], source["properties"]["parameter"]
        site = [*_site(latitude, longitude), f"POWER in {header['time_standard']}"]
        heading = ["time", *(f"{key} ({source['parameters'][key]['units']})" for key in columns)]
        times = next(iter(columns.values()))
        sheet = _built(name, site, heading, ([t, *(each[t] for each in columns.values())] for t in times))
        return replace(sheet, keys={"missing": [str(header["fill_value"])]})
    records, about = source["data"], source["metadata"]  # renewables.ninja
    site = _site(about["params"]["lat"], about["params"]["lon"], 0)
    fields = [key for key in next(iter(records.values())) if key != "local_time"]
    heading = ["time", *(f"{key} ({about['units'].get(key, '')})" for key in fields)]
    return _built(name, site, heading, ([t, *(row[key] for key in fields)] for t, row in records.items()))


def _pvgis(name: str, text: str, source: Mapping[str, Any]) -> Sheet:
    from pvlib import iotools  # takes over a second

    block = "tmy_hourly" if "tmy_hourly" in source["outputs"] else "hourly"
    read = iotools.read_pvgis_tmy if block == "tmy_hourly" else iotools.read_pvgis_hourly
    frame, _ = read(io.StringIO(text), pvgis_format="json", map_variables=False)
    place, about = source["inputs"]["location"], source["meta"]["outputs"][block]["variables"]
    heading = ["time", *(f"{key} ({about.get(key, {}).get('units', '')})" for key in frame.columns)]
    site = _site(place["latitude"], place["longitude"])
    fixed = source["inputs"].get("mounting_system", {}).get("fixed", {})
    site += [f"{key} {fixed[key]['value']}" for key in ("slope", "azimuth") if key in fixed]
    if "irradiance_time_offset" in place:
        site.append(f"irradiance time offset {place['irradiance_time_offset']}")
    return _built(name, site, heading, frame.itertuples())


def _tmy2(name: str, text: str) -> Sheet:
    from pvlib import iotools

    # pvlib splits the station's line at spaces, which a town's name may hold, and reads only from a path.
    station, _, body = text.partition("\n")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "station.tm2"
        path.write_text(f"0 town state {' '.join(station.split()[-8:])}\n{body.rstrip()}\n", encoding="utf-8")
        frame, about = iotools.read_tmy2(path)
    columns = [frame[key].astype(int) for key in ("month", "day", "hour")]
    columns += [frame[key] / counts for key, (_, counts) in _TMY2_FIELDS.items()]
    heading = ["year", "month", "day", "hour", *(label for label, _ in _TMY2_FIELDS.values())]
    rows = zip(1900 + frame["year"].astype(int), *columns, strict=True)
    return _built(name, _site(about["latitude"], about["longitude"], about["TZ"]), heading, rows)


def with_headings(sheet: Sheet) -> Sheet:
    """An EPW, TMY3 or SAM wind resource (srw) file with its header spelt out; any other sheet as it is."""
    rows = [_trimmed(row) for row in sheet.rows[: _TITLE_ROWS + _EPW_HEADER_ROWS]]
    for first in range(min(_TITLE_ROWS, len(rows) - 2)):
        top = rows[first : first + _EPW_HEADER_ROWS]
        names = [plain(row[0]) for row in top]
        if names[0] == "location" and names[-1] == "data periods":
            convert = _epw
        elif names[1] == "date (mm/dd/yyyy)" and len(top[0]) >= 7:
            convert = _tmy3
        elif len(top) > 5 and {*map(plain, top[2])} <= _SRW_FIELDS and _are_heights(top[3], top[4]):
            convert = _srw
        else:
            continue
        return convert(replace(sheet, rows=sheet.rows[first:], numbers=sheet.numbers[first:]), top)
    return sheet


def _are_heights(units: list[str], heights: list[str]) -> bool:
    return "m/s" in map(plain, units) and all(m.isdecimal() and float(m) for m in map(whole, heights))


def _tmy3(sheet: Sheet, top: list[list[str]]) -> Sheet:
    site = _site(top[0][4], top[0][5], top[0][3])
    return replace(sheet, rows=[site, *sheet.rows[1:]], keys={"missing": ["-9900"], "stamps": "end"})


def _trimmed(row: Sequence[str]) -> list[str]:
    """Without the blank cells with which a spreadsheet pads it."""
    cells = [cell.strip() for cell in row]
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=1)]


def _epw(sheet: Sheet, top: list[list[str]]) -> Sheet:
    from pvlib import iotools

    body = []
    for row, number in list(zip(sheet.rows, sheet.numbers, strict=True))[_EPW_HEADER_ROWS:]:
        time = [*map(whole, row[:5])]
        if len(row) > 5 and all(map(str.isdecimal, time)):
            body.append((number, [*time, *row[5:], *[""] * _EPW_WIDTH][:_EPW_WIDTH]))
        elif is_figure(row[0]):
            where = f"{sheet.name} row {number}"
            raise DataError(f"{where}: a damaged EPW record, without a whole date; correct it")
    place = ["LOCATION", *"-----", *(cell.replace(",", ".") for cell in top[0][-4:])]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([place, *[["-"]] * 7, *(row for _, row in body)])
    try:
        frame, about = iotools.read_epw(io.StringIO(text.getvalue()))
        step_minutes = 60 // int(whole(top[-1][2]))
    except _FAILURES as error:
        raise DataError(
            f"{sheet.name} is a damaged EPW file ({str(error).split('. ')[0][:80]}); "
            "check its dates, and its LOCATION and DATA PERIODS lines"
        ) from None
    # Hours count from 1, and the minute ends its interval; hourly files give it as 0 or 60.
    frame["hour"] -= 1
    frame["minute"] = (frame["minute"] - step_minutes) % 60 if step_minutes < 60 else 0
    for field, (_, missing) in _EPW_FIELDS.items():
        frame[field] = frame[field].mask(frame[field].isin([missing, str(missing).replace(".", ",")]))
    heading = [f"{key} ({_EPW_FIELDS[key][0]})" if key in _EPW_FIELDS else key for key in frame.columns]
    notes, offsets = sheet.notes, [cell for row in top for cell in row if "Irradiance Time Offset" in cell]
    if offsets or "ECMWF/ERA" in top[0]:
        about["TZ"] = 0
        notes += ("PVGIS writes EPW files in UTC, whatever zone their first line names",)
    rows = [_site(about["latitude"], about["longitude"], about["TZ"]) + offsets, heading]
    rows += [list(map(str, row)) for row in frame.itertuples(index=False)]
    numbers = [sheet.numbers[0], sheet.numbers[_EPW_HEADER_ROWS - 1], *(number for number, _ in body)]
    return replace(sheet, rows=rows, numbers=numbers, notes=notes)


def _srw(sheet: Sheet, top: list[list[str]]) -> Sheet:
    """Its five lines of header give the site, a description, and each column's field, unit and height."""
    heading = [f"{field} ({height} m)" for field, height in zip(top[2], top[4], strict=False)]
    years, rest = divmod(len(sheet.rows) - 5, _YEAR_H)
    keys = {"step_minutes": 60} if rest or not years else {"step_minutes": 60 / years, "typical_year": True}
    rows = [_site(*[*top[0][5:7], "", ""][:2]), heading, top[3], *sheet.rows[5:]]
    numbers = [sheet.numbers[0], sheet.numbers[4], *sheet.numbers[4:]]
    return replace(sheet, rows=rows, numbers=numbers, keys=keys)
