"""Finds the columns of a table that tell the time, and reads them."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pelagrid_market.arrays import Floats, Ints
from pelagrid_sim.series.dates import DAY_S, read_dates
from pelagrid_sim.series.errors import DataError
from pelagrid_sim.series.numbers import read_numbers
from pelagrid_sim.series.spec import FileSpec
from pelagrid_sim.series.stamps import Stamps, has_clock, has_date, read_stamps
from pelagrid_sim.series.table import Table

_HEADINGS = {
    "year": "year|yyyy|yr|jahr|année|annee|año",
    "month": "month|mo|monat|mois|mes",
    "day": "day|dy|tag|jour|día|dia",
    "hour": "hours?|hr|hour of (day|year)|hour (ending|beginning)|stunde|heure|hora",
    "minute": "minutes?",
    "time": "time",
    "period": "(settlement |trading )?period|slot|interval",
    "stamp": r"(date ?)?(time)? ?(stamp)?( utc)?|epoch|unix ?(time)?",
}
_SPREADSHEET_1970 = 25_569  # spreadsheets count days from the end of 1899
_PERIOD_MINUTES = np.array([1, 2, 5, 10, 15, 20, 30, 60])


def column_of(table: Table, part: str) -> int | None:
    named = (i for i, name in enumerate(table.plain_headings) if name and re.fullmatch(_HEADINGS[part], name))
    return next(named, None)


def _column_with(table: Table, looks_right: Callable[[str], bool]) -> int | None:
    for column in range(len(table.headings)):
        sample = table.sample(column)
        if sum(map(looks_right, sample)) > len(sample) / 2:
            return column
    return None


def find_time_columns(table: Table, spec: FileSpec) -> list[int]:
    """One column of stamps; a date and a time; or year, month, day and what follows. Empty if none."""
    if spec.time_column is not None:
        return [table.column(name) for name in spec.time_column]
    parts = [column for part in ("year", "month", "day") if (column := column_of(table, part)) is not None]
    if (dates := _column_with(table, has_date)) is not None:
        whole = any(has_clock(_without_midnight(cell)) for cell in table.sample(dates))
        return [dates] if whole else [dates, *(each for each in _within_day(table) if each != dates)]
    if len(parts) == 3:
        return [*parts, *_within_day(table)]
    if (clock := _column_with(table, has_clock)) is not None:
        return [clock]
    named = column_of(table, "stamp")
    return [] if named is None or _only_counts(table, named, spec) else [named]


def _within_day(table: Table) -> list[int]:
    clock = _column_with(table, lambda cell: has_clock(cell) and not has_date(cell))
    hour, minute, period, time = (column_of(table, part) for part in ("hour", "minute", "period", "time"))
    for choice in ([clock], [hour, minute], [hour], [period], [time]):
        if None not in choice:
            return [column for column in choice if column is not None]
    return []


def _without_midnight(text: str) -> str:
    """A spreadsheet's date cell comes with a midnight of its own."""
    return re.sub(r"[ T]0?0:00(:00)?$", "", text)


def _only_counts(table: Table, column: int, spec: FileSpec) -> bool:
    """A column headed "time" may just number the rows."""
    return not spec.time_format and all(re.fullmatch(r"\d{1,4}([.,]\d*)?", c) for c in table.sample(column))


def read_time_columns(table: Table, columns: list[int], spec: FileSpec) -> Stamps:
    source = ", ".join(table.headings[column] or f"column {column + 1}" for column in columns)
    in_parts = len(columns) > 2 and all(cell.isdecimal() for cell in table.sample(columns[0]))
    dates, rest = (columns[:3], columns[3:]) if in_parts else (columns[:1], columns[1:])
    texts = ["-".join(cells) for cells in zip(*map(table.cells, dates), strict=True)]
    if rest and any(map(has_clock, table.sample(rest[0]))):
        texts = [_without_midnight(text) for text in texts]
        texts, rest = [f"{day} {clock}" for day, clock in zip(texts, table.cells(rest[0]), strict=True)], []
    if in_parts and rest:
        midnight_s = DAY_S * np.array(read_dates(texts, "ymd", table.at))
        stamps = Stamps(source, midnight_s, np.zeros_like(midnight_s))
    elif not (rest or spec.time_format or has_date(texts[0])) and re.fullmatch(r"\d+([.,]\d*)?", texts[0]):
        return _from_count(source, table, columns[0])
    else:
        stamps = read_stamps(source, texts, spec, table.at)
    return _with_numbered_time(stamps, table, rest, spec) if rest else stamps


def _numbers(table: Table, column: int, least: float, most: float) -> Floats:
    numbers = read_numbers(table, column, FileSpec())
    if (bad := np.flatnonzero(~((numbers >= least) & (numbers <= most)))).size:
        found = table.cells(column)[bad[0]]
        raise DataError(
            f"{table.at(bad[0])}: {found!r} in column {table.headings[column]!r} is not a time; "
            "correct it, or set time_column"
        )
    return numbers


def _whole(seconds: Floats) -> Ints:
    return np.rint(seconds).astype(np.int64)


def _from_count(source: str, table: Table, column: int) -> Stamps:
    """A spreadsheet's count of days, or Unix time in seconds or milliseconds."""
    counts = _numbers(table, column, 10_000, 1e13)
    if counts.max() < 200_000:
        seconds, offset_s = _whole((counts - _SPREADSHEET_1970) * DAY_S), None
    else:
        seconds = _whole(counts / 1000 if counts.max() > 1e10 else counts)
        offset_s = np.zeros_like(seconds)
    return Stamps(source, seconds - seconds % DAY_S, seconds % DAY_S, offset_s)


def _with_numbered_time(stamps: Stamps, table: Table, columns: list[int], spec: FileSpec) -> Stamps:
    if columns[0] != column_of(table, "period"):
        parts = zip(columns, (3600, 60, 1), (24, 60, 60), strict=False)
        seconds = np.sum([size * _numbers(table, column, 0, most) for column, size, most in parts], axis=0)
        return replace(stamps, clock_s=_whole(seconds))
    periods = _numbers(table, columns[0], 0, DAY_S)
    periods = periods - min(periods.min(), 1)
    step_s = round(60 * spec.step_minutes) if spec.step_minutes else _period_s(table, periods.max() + 1)
    return replace(stamps, clock_s=_whole(periods * step_s), step_s=step_s)


def _period_s(table: Table, most_in_a_day: float) -> int:
    day_h = most_in_a_day * _PERIOD_MINUTES / 60
    if not (fits := np.isin(day_h, (24, 25))).any():
        raise DataError(f"{table.sheet.name}: {most_in_a_day:g} periods do not make a day; set step_minutes")
    return 60 * int(_PERIOD_MINUTES[fits][0])
