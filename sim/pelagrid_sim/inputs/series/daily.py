"""Sheets with a row or a column for each day, unrolled into a table with a row for each step."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pelagrid_sim.inputs.series.dates import DAY_S, from_serial
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.sheet import Sheet
from pelagrid_sim.inputs.series.stamps import has_clock, has_date, read_clock
from pelagrid_sim.inputs.series.table import Table, find_table, is_figure, matches, plain
from pelagrid_sim.inputs.series.time_columns import column_of, without_midnight
from pelagrid_sim.inputs.series.units import markings

_SEARCHED_ROWS = 30
_STEPS_IN_A_DAY = (24, 48, 96, 144, 288)
_NUMBERED = re.compile(r"([^\d]{0,16}?)(\d{1,4})(?:\.0)?(?: ?h)?(?: ?[-–] ?\d\d? ?h?)?(?: ?\D{2,8})?")


def unrolled(sheet: Sheet, column: str | int) -> Table | None:
    """A table whose last column is the series, if the sheet is laid out by days and `column` is of those."""
    for heading, row in enumerate(sheet.rows[: min(_SEARCHED_ROWS, len(sheet.rows) - 1)]):
        if len(row) >= _STEPS_IN_A_DAY[0] and (clocks := _clocks(row)):
            return _from_rows(find_table(sheet, heading), clocks, column)
        days = [index for index, cell in enumerate(row) if _is_day(cell)]
        # Counts of days are also plausible values, but those stand beside a time, not a word.
        counted = any(from_serial(row[index]) != row[index] for index in days)
        if len(days) > 1 and days[0] > 0 and not (counted and any(map(is_figure, row[: days[0]]))):
            if not counted and any(map(has_date, sheet.rows[heading + 1])):
                continue
            table = find_table(sheet, heading)
            if clocks := max((_clocks(table.cells(i)) for i in range(days[0])), key=len):
                return _from_columns(table, days, clocks, column)
    return None


def _is_day(cell: str) -> bool:
    return has_date(from_serial(cell)) and not has_clock(without_midnight(cell.strip()))


def _clocks(labels: Sequence[str]) -> dict[int, str]:
    """By position, the times of day that the labels stand for; empty unless they go through a whole day."""
    seconds = {}
    for index, label in enumerate(labels):
        # A spreadsheet shows 24:00 as the midnight of its first day.
        label = re.sub(r"^1(899|900)-\d\d-\d\d ", "", label.strip())
        found = re.search(r"(?i)\d\d?(?:[:h]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)", label)
        if found and not has_date(label) and (clock := read_clock(found[0])):
            seconds[index] = clock[0]
    if len(seconds) not in _STEPS_IN_A_DAY:
        return _numbered(labels)
    times_s = np.array(list(seconds.values()))
    times_s[-1] = times_s[-1] or DAY_S
    if (np.abs(np.diff(times_s) - DAY_S // len(times_s)) > 60).any():
        return {}
    return {index: f"{s // 3600}:{s // 60 % 60:02}" for index, s in zip(seconds, times_s, strict=True)}


def _numbered(labels: Sequence[str]) -> dict[int, str]:
    """Labels such as 1, H1 or HE01. With the hour that autumn adds, they stay numbers of periods."""
    found = {
        index: match for index, label in enumerate(labels) if (match := _NUMBERED.fullmatch(label.strip()))
    }
    prefixes = [match[1] for match in found.values()]
    prefix = max(prefixes, key=prefixes.count, default="")
    numbers = {index: int(match[2]) for index, match in found.items() if match[1] == prefix}
    count, first = len(numbers), min(numbers.values(), default=0)
    if first > 1 or list(numbers.values()) != list(range(first, first + count)):
        return {}
    if count in _STEPS_IN_A_DAY:
        minutes = range(0, 1440, 1440 // count)
        return {index: f"{m // 60}:{m % 60:02}" for index, m in zip(numbers, minutes, strict=True)}
    return {index: str(n + 1 - first) for index, n in numbers.items()} if count in (25, 50, 100) else {}


def _named(table: Table, column: str | int) -> list[int]:
    return [column - 1] if isinstance(column, int) else matches(table.headings, column)


def _from_rows(table: Table, clocks: dict[int, str], column: str | int) -> Table | None:
    labels = [index for index in range(len(table.headings)) if index not in clocks]
    first = min(clocks)
    daily = (
        any(all(map(_is_day, table.sample(i) or [""])) for i in labels if i < first)
        or column_of(table, "day") is not None
    )
    timed = any(column_of(table, part) in labels for part in ("hour", "period")) or any(
        has_clock(without_midnight(cell)) for i in labels if i < first for cell in table.sample(i)
    )
    if timed or not (daily or has_clock(table.headings[first])):  # the columns number meters or buses
        return None
    rows = list(zip(table.rows, table.numbers, strict=True))
    if named := _named(table, column):
        if named[0] not in clocks:
            return None
    elif not (rows := [each for each in rows if plain(str(column)) in map(plain, each[0][:first])]):
        raise DataError(
            f"{table.sheet.name} has a row for each day, and no column or label {column!r}; "
            f"set column = {table.headings[first]!r} to read all the steps of each row"
        )
    labels = [index for index in labels if index < first]
    steps = [
        ([*row[:first], clock, cell], number)
        for row, number in rows
        for (index, clock) in clocks.items()
        if (cell := row[index] if index < len(row) else "").strip() or not _is_extra(clock, len(clocks))
    ]
    return _long(table, [table.headings[index] for index in labels], steps, list(clocks), "row")


def _from_columns(table: Table, days: list[int], clocks: dict[int, str], column: str | int) -> Table | None:
    named = _named(table, column)
    if not named and isinstance(column, str):  # a date cell has its own spelling
        named = [day for day in days if without_midnight(table.headings[day]) == column]
    if not named:
        raise DataError(
            f"{table.sheet.name} has a column for each day, and none named {column!r}; "
            f"set column = {days[0] + 1}, the first of them, to read them all"
        )
    if named[0] != days[0]:
        return None
    steps = [
        ([from_serial(without_midnight(table.headings[day])), clock, cells[row]], table.numbers[row])
        for day, cells in zip(days, map(table.cells, days), strict=True)
        for row, clock in clocks.items()
        if cells[row] or not _is_extra(clock, len(clocks))
    ]
    return _long(table, ["date"], steps, days, "column")


def _is_extra(clock: str, count: int) -> bool:
    """Whether it numbers a period that a day of 24 hours lacks."""
    return clock.isdecimal() and int(clock) > count * 24 // 25


def _long(
    table: Table, headings: list[str], steps: list[tuple[list[str], int]], block: list[int], layout: str
) -> Table:
    # A unit or a zone may stand in the corner, over the first value, or under it.
    corner = [cell for row in (table.headings, *table.units) for cell in row[: block[0] + 1]]
    unit = next((f" ({each.text})" for cell in corner[::-1] for each in markings(f"({cell})")), "")
    rows, numbers = map(list, zip(*steps, strict=True))
    span = f"{table.headings[block[0]]} to {table.headings[block[-1]]}"
    return replace(
        table,
        headings=[*headings, "time" if ":" in rows[0][-2] else "period", span + unit],
        units=[],
        rows=rows,
        numbers=numbers,
        above=[*table.above, [", ".join(corner)]],
        notes=(*table.notes, f"read as a {layout} for each day"),
    )
