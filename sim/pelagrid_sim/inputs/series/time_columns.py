"""Finds the columns of a table that tell the time, and reads them."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_sim.inputs.series.dates import (
    DAY_S,
    EPOCH,
    SPREADSHEET_1970,
    from_serial,
    read_date,
    read_dates,
    whole,
)
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.metadata import stated_date_order
from pelagrid_sim.inputs.series.numbers import read_numbers
from pelagrid_sim.inputs.series.spec import FileSpec
from pelagrid_sim.inputs.series.stamps import Stamps, has_clock, has_date, read_clock, read_stamps
from pelagrid_sim.inputs.series.table import Table

_HEADINGS = {
    "year": "year|y|yy|yyyy|yr|jahr|ann[ée]e|an|a[ñn]o|anno|jaar|år|tahun",
    "month": "month|m|mm|mo|mon|mth|monat|mois|m[eê]s|mese|maand|måned|bulan",
    "day": "day|d|dd|dy|day of month|tag|jour|d[ií]a|giorno|dag|hari",
    "day of year": "doy|day of year|julian day|jday|yday",
    "hour": "hours?|hh|hrs?|hour ?of ?(day|year)|hour ?(end(ing)?|beginning)|stunde|heure|h?ora|uur|jam",
    "short hour": "h|he|std",
    "minute": "minut(es?|en|os?|i)|mins?|mi|mn|mm|m|menit",
    "date": "date|day|datum|fecha|data",
    "time": "time|hhmm|zeit|uhrzeit",
    "period": "(settlement |trading )?period|slot|interval",
    "zone": "time ?zone|tz|(utc|gmt) offset",
    "stamp": r"(date ?)?(time)? ?(stamp)?( utc)?|epoch|unix ?(time)?",
}
_PERIOD_MINUTES = np.array([1, 2, 5, 10, 15, 20, 30, 60])


def column_of(table: Table, part: str, besides: int | None = None) -> int | None:
    """The first column with a name for that part of a time, whatever note such as (UTC) follows it."""
    pattern = re.compile(rf"(?:{_HEADINGS[part]})(?: ?[\[(].*| utc| gmt| lst| local)?")
    names = enumerate(table.plain_headings)
    return next((i for i, name in names if i != besides and name and pattern.fullmatch(name)), None)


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
    dates = _column_with(table, has_date)
    if dates is None and (named := column_of(table, "date")) is not None:
        dates = named if all(from_serial(cell) != cell for cell in table.sample(named) or [""]) else None
    if dates is not None:
        timed = any(has_clock(without_midnight(cell)) for cell in table.sample(dates))
        return [dates] if timed else [dates, *(each for each in _within_day(table) if each != dates)]
    year, month, day, ordinal = (column_of(table, part) for part in ("year", "month", "day", "day of year"))
    if year is not None and month is not None and day is not None:
        return [year, month, day, *_within_day(table)]
    if year is not None and ordinal is not None:
        return [year, ordinal, *_within_day(table)]
    if parts := _unnamed_parts(table):
        return parts
    if (clock := _column_with(table, has_clock)) is not None:
        return [clock]
    if len(within := _within_day(table)) == 2 and len(set(table.cells(within[1]))) > 1:
        return within
    named = column_of(table, "stamp")
    return [] if named is None or _only_counts(table, named, spec) else [named]


def _counts(table: Table, column: int, least: int, most: int) -> bool:
    """Whether a column holds only whole numbers in that range."""
    return all(
        cell.isdecimal() and len(cell) < 5 and least <= int(cell) <= most
        for cells in (table.sample, table.cells)
        for cell in map(whole, set(cells(column)))
    )


def _unnamed_parts(table: Table) -> list[int]:
    """Year, month, day, hour and minute side by side are known by their values, in any language."""
    ranges = ((1900, 2100), (1, 12), (1, 31), (0, 24))
    for first in range(len(table.headings) - len(ranges)):
        if all(_counts(table, first + i, *limits) for i, limits in enumerate(ranges)):
            hours = table.cells(first + 3)
            split = hours[:1] == hours[1:2] and _counts(table, first + 4, 0, 59)
            if len(set(hours)) >= 24:
                return list(range(first, first + 4 + split))
    return []


def _within_day(table: Table) -> list[int]:
    clock = _column_with(table, lambda cell: has_clock(cell) and not has_date(cell))
    hour, short, period, time = (column_of(table, part) for part in ("hour", "short hour", "period", "time"))
    if hour is None and short is not None and _counts(table, short, 0, 25):
        hour = short
    # The first "MM" is the month, and "Min" may be a minimum.
    minute = None if hour is None else column_of(table, "minute", besides=column_of(table, "month"))
    divided = hour is not None and any(a == b for a, b in pairwise(table.sample(hour)))
    if minute is not None and not table.plain_headings[minute].startswith("minut"):
        regular = divided or len({*table.cells(minute)}) == 1
        minute = minute if regular and _counts(table, minute, 0, 60) else None
    if minute is None and divided and period is not None and _counts(table, period, 1, 12):
        minute = period
    for choice in ([clock], [hour, minute], [hour], [period], [time]):
        if None not in choice:
            return [column for column in choice if column is not None]
    return []


def yearless_start(table: Table) -> date | None:
    """Where month and day columns run through consecutive days: the first, in a year that has them all."""
    month, day = column_of(table, "month"), column_of(table, "day")
    if month is None or day is None:
        return None
    pairs = dict.fromkeys(zip(table.cells(month), table.cells(day), strict=True))
    for year in (2001, 2000):
        dates = [found for m, d in pairs if (found := read_date(f"{year}-{whole(m)}-{whole(d)}", "ymd"))]
        if len(dates) == len(pairs) and all(b - a == timedelta(1) for a, b in pairwise(dates)):
            return dates[0]
    return None


def without_midnight(text: str) -> str:
    """A spreadsheet's date cell comes with a midnight of its own."""
    return re.sub(r"[ T]0?0:00(:00)?$", "", text)


def _only_counts(table: Table, column: int, spec: FileSpec) -> bool:
    """A column headed "time" may just number the rows."""
    return not spec.time_format and all(re.fullmatch(r"\d{1,4}([.,]\d*)?", c) for c in table.sample(column))


def read_time_columns(table: Table, columns: list[int], spec: FileSpec) -> Stamps:
    source = ", ".join(table.headings[column] or f"column {column + 1}" for column in columns)
    if len(columns) == 2 and columns[0] in (column_of(table, "hour"), column_of(table, "short hour")):
        zeros = np.zeros(len(table.rows), dtype=np.int64)
        return _with_numbered_time(Stamps(source, zeros, zeros, dated=False), table, columns, spec)
    ordinal = columns[1:2] == [column_of(table, "day of year")]
    in_parts = len(columns) > 2 and all(whole(cell).isdecimal() for cell in table.sample(columns[0]))
    dates, rest = (columns[:3], columns[3:]) if in_parts else (columns[:1], columns[1:])
    spelt = whole if in_parts else from_serial if rest else str
    texts = ["-".join(map(spelt, cells)) for cells in zip(*map(table.cells, dates), strict=True)]
    if ordinal:
        days = read_dates([f"{whole(year)}-1-1" for year in table.cells(columns[0])], "ymd", table.at)
        days += _whole(_numbers(table, columns[1], 1, 366)) - 1
        texts, rest = [str(EPOCH + timedelta(int(day))) for day in days], columns[2:]
    if rest and any(map(has_clock, table.sample(rest[0]))):
        texts = [without_midnight(text) for text in texts]
        texts, rest = [f"{day} {clock}" for day, clock in zip(texts, table.cells(rest[0]), strict=True)], []
    if not rest and (half := _column_with(table, lambda cell: cell.upper() in ("AM", "PM"))) is not None:
        texts = [f"{text} {cell}" for text, cell in zip(texts, table.cells(half), strict=True)]
    if not (rest or spec.time_format or has_date(texts[0])) and re.fullmatch(r"\d+([.,]\d*)?", texts[0]):
        return _from_count(source, table, columns[0])
    order = "ymd" if in_parts else stated_date_order(table, columns)
    stamps = read_stamps(source, texts, spec, order, table.at)
    return _with_numbered_time(stamps, table, rest, spec) if rest else stamps


def column_offsets(table: Table) -> Ints | None:
    """[row]: seconds ahead of UTC, if a column gives each row's zone as a known abbreviation or an offset."""
    if (column := column_of(table, "zone")) is None:
        return None
    cells = table.cells(column)
    read = {cell: read_clock(f"0:00 {'+' if cell[:1].isdecimal() else ''}{cell}") for cell in set(cells)}
    offsets = {cell: clock[1] for cell, clock in read.items() if clock and clock[1] is not None}
    return np.array([offsets[cell] for cell in cells]) if len(offsets) == len(read) else None


def _numbers(table: Table, column: int, least: float, most: float) -> Floats:
    numbers = read_numbers(table, column, FileSpec())
    if (bad := np.flatnonzero(~((numbers >= least) & (numbers <= most)))).size:
        found = f"{table.cells(column)[bad[0]]!r} in column {table.headings[column]!r} is not a time"
        raise table.error(bad[0], found, "correct it, or set time_column")
    return numbers


def _whole(seconds: Floats) -> Ints:
    return np.rint(seconds).astype(np.int64)


def _from_count(source: str, table: Table, column: int) -> Stamps:
    """A spreadsheet's count of days, or Unix time in seconds or milliseconds."""
    counts = _numbers(table, column, 10_000, 1e13)
    if counts.max() < 200_000:
        seconds, offset_s = _whole((counts - SPREADSHEET_1970) * DAY_S), None
    else:
        seconds = _whole(counts / 1000 if counts.max() > 1e10 else counts)
        offset_s = np.zeros_like(seconds)
    return Stamps(source, seconds - seconds % DAY_S, seconds % DAY_S, offset_s)


def _with_numbered_time(stamps: Stamps, table: Table, columns: list[int], spec: FileSpec) -> Stamps:
    if columns[1:] == [column_of(table, "period")]:  # numbered within each hour
        hours, periods = _numbers(table, columns[0], 0, 24), _numbers(table, columns[1], 1, 60)
        hours = hours - (hours.max() == 24) + (periods - 1) / periods.max()
        return replace(stamps, clock_s=_whole(3600 * hours))
    half_hours = table.plain_headings[columns[0]] == "hh" and "48" in table.cells(columns[0])
    if columns[0] != column_of(table, "period") and not half_hours:
        if len(columns) == 1 and "2300" in table.cells(columns[0]):  # hours and minutes run together
            hours, minutes = np.divmod(_numbers(table, columns[0], 0, 2400), 100)
            return replace(stamps, clock_s=_whole(3600 * hours + 60 * minutes))
        parts = zip(columns, (3600, 60, 1), (24, 60, 60), strict=False)
        seconds = np.sum([size * _numbers(table, column, 0, most) for column, size, most in parts], axis=0)
        return replace(stamps, clock_s=_whole(seconds))
    periods = _numbers(table, columns[0], 0, DAY_S)
    periods = periods - min(periods.min(), 1)
    step_s = spec.step_s or _period_s(table, periods.max() + 1)
    return replace(stamps, clock_s=_whole(periods * step_s), step_s=step_s)


def _period_s(table: Table, most_in_a_day: float) -> int:
    day_h = most_in_a_day * _PERIOD_MINUTES / 60
    if not (fits := np.isin(day_h, (24, 25))).any():
        raise DataError(f"{table.sheet.name}: {most_in_a_day:g} periods do not make a day; set step_minutes")
    return 60 * int(_PERIOD_MINUTES[fits][0])
