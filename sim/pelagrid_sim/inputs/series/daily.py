"""Sheets with a row or a column for each day, unrolled into a table with a row for each step."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pelagrid_sim.inputs.series.dates import DAY_S, from_serial, is_like_a_date
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.sheet import Sheet
from pelagrid_sim.inputs.series.stamps import has_clock, has_date, read_clock
from pelagrid_sim.inputs.series.table import (
    Table,
    among_others,
    find_table,
    is_figure,
    matches,
    of_one_subject,
    part_with,
    plain,
    side_by_side,
    stacked,
)
from pelagrid_sim.inputs.series.time_columns import column_of, without_midnight
from pelagrid_sim.inputs.series.units import markings

_SEARCHED_ROWS = 30
_STEPS_IN_A_DAY = (24, 48, 96, 144, 288)
_NUMBERED = re.compile(r"([^\d]{0,16}?)(\d{1,4})(?:\.0)?(?: ?h)?(?: ?[-–] ?\d\d? ?h?)?(?: ?\D{2,8})?")


def unrolled(sheet: Sheet, column: str | int, header_row: int | None) -> Table | None:
    """A table whose last column is the series, if the sheet is laid out by days and `column` is of those."""
    searched = range(min(_SEARCHED_ROWS, len(sheet.rows) - 1))
    if header_row and header_row in sheet.numbers[:-1]:
        searched = range(first := sheet.numbers.index(header_row), first + 1)
    if not (top := next(filter(None, (_by_days(sheet, heading) for heading in searched)), None)):
        return None
    tables = list(stacked(top))
    first = next((i for i, table in enumerate(tables) if _named(table, column)), 0)
    if first and not _by_days(sheet, tables[first].heading):
        return None
    named = _named(table := tables[first], column)
    part = part_with(table, named[0]) if named else side_by_side(table)[0]
    if clocks := _clocks(part.headings):
        days, read = _from_rows(part, clocks, column), 1
    else:
        days, read = _from_columns(tables[first:], column)
    if days is None:
        return None
    said = among_others(replace(table, notes=days.notes, doubts=days.doubts), column, bool(header_row), read)
    doubts = said.doubts
    if len(named) > 1 and named[1] > named[0] + 1:
        doubts += (
            f"{sheet.name} has tables side by side: the one with column {named[0] + 1} is read, and not "
            f"that with column {named[1] + 1}; set column to a number to choose",
        )
    return replace(days, notes=said.notes, doubts=doubts)


def _by_days(sheet: Sheet, heading: int) -> Table | None:
    """The table under that row, if it has a row or a column for each day."""
    row = sheet.rows[heading]
    once = row[: next((i for i in range(24, len(row)) if row[i] in row[:2] and row[i]), len(row))]
    if len(row) >= _STEPS_IN_A_DAY[0] and _clocks(once):
        return find_table(sheet, heading)
    days = _days(row)
    # Counts of days are also plausible values, but those stand beside a time, not a word.
    counted = any(from_serial(row[index]) != row[index] for index in days)
    if len(days) < 2 or days[0] == 0 or (counted and any(map(is_figure, row[: days[0]]))):
        return None
    if not counted and any(map(has_date, sheet.rows[heading + 1])):
        return None
    table = find_table(sheet, heading)
    return table if _times_beside(table, days[0]) else None


def _is_day(cell: str) -> bool:
    return has_date(from_serial(cell)) and not has_clock(without_midnight(cell.strip()))


def _days(headings: list[str]) -> list[int]:
    return [index for index, cell in enumerate(headings) if _is_day(cell) or is_like_a_date(cell)]


def _times_beside(table: Table, day: int) -> dict[int, str]:
    """By row, from the nearest column to the left of a day's that has them."""
    days = _days(table.headings)
    labels = (index for index in range(day - 1, -1, -1) if index not in days)
    found = [clocks for index in labels if (clocks := _clocks(table.cells(index)))]
    return found[0] if day > days[0] and found else max(found[::-1], key=len, default={})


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
    found = {i: match for i, label in enumerate(labels) if (match := _NUMBERED.fullmatch(label.strip()))}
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
    if isinstance(column, int):
        return [column - 1]
    # A date cell has its own spelling.
    return matches([without_midnight(heading) for heading in table.headings], without_midnight(column))


def _from_rows(table: Table, clocks: dict[int, str], column: str | int) -> Table | None:
    labels = [index for index in range(len(table.headings)) if index not in clocks]
    first = min(clocks)
    leading = [table.sample(index) for index in labels if index < first]
    daily = any(all(map(_is_day, cells or [""])) for cells in leading) or column_of(table, "day") is not None
    timed = any(has_clock(without_midnight(cell)) for cells in leading for cell in cells)
    timed = timed or any(column_of(table, part) in labels for part in ("hour", "period"))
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
    table = _without(table, [index for index in labels if index > first])
    labels = [index for index in labels if index < first]
    steps = [
        ([*row[:first], clock, cell], number)
        for row, number in rows
        for (index, clock) in clocks.items()
        if (cell := row[index] if index < len(row) else "").strip() or not _is_extra(clock, len(clocks))
    ]
    return _long(table, [table.headings[index] for index in labels], steps, list(clocks), "row")


def _from_columns(tables: list[Table], column: str | int) -> tuple[Table | None, int]:
    """With the tables below that go on to further days, and how many tables that makes."""
    table, days = tables[0], _days(tables[0].headings)
    if not (named := _named(table, column)):
        raise DataError(
            f"{table.sheet.name} has a column for each day, and none named {column!r}; "
            f"set column = {days[0] + 1}, the first of them, to read them all"
        )
    # Where the first date comes again, another table begins.
    begins = [day for day in days if table.headings[day] == table.headings[days[0]]]
    begins = [day for day in begins if day - 1 not in begins]
    if named[0] not in days:
        _refuse_unread_dates(table, days)
    if named[0] not in begins:
        return None, 0
    end = next((day for day in begins if day > named[0]), len(table.headings))
    part = part_with(table, named[0]) if len(begins) > 1 else table
    blocks = [(part, [day for day in days if named[0] <= day < end])]
    seen = {table.headings[day] for day in days}
    for below in tables[1:] if len(begins) == 1 else ():
        more = _days(below.headings)
        dates = {below.headings[day] for day in more}
        if not more or dates & seen or not _times_beside(below, more[0]):
            break
        if not of_one_subject([*table.above, table.headings], [*below.above, below.headings[:1]]):
            break
        blocks.append((below, more))
        seen |= dates
    steps = [step for block in blocks for step in _steps_in_columns(*block)]
    table = _without(part, [index for index in range(named[0], end) if index not in days])
    if len(blocks) > 1:
        table = replace(table, notes=(*table.notes, f"{len(blocks)} tables of successive days are joined"))
    return _long(table, ["date"], steps, blocks[0][1], "column"), len(blocks)


def _refuse_unread_dates(table: Table, days: list[int]) -> None:
    beside = [i for i in range(days[0] - 1, min(days[-1] + 2, len(table.headings))) if i not in days]
    doubtful = [i for i in beside if re.match(r"\d\d?(\W+\w|\w+\W)", table.headings[i]) and i > 0]
    if unread := [i for i in sorted([*days, *doubtful]) if not _is_day(table.headings[i])]:
        raise DataError(
            f"{table.sheet.name} row {table.sheet.numbers[table.heading]}: the heading "
            f"{table.headings[unread[0]]!r} of column {unread[0] + 1} is not a date that can be read; "
            "write it like 2024-01-31"
        )


def _steps_in_columns(table: Table, days: list[int]) -> list[tuple[list[str], int]]:
    _refuse_unread_dates(table, days)
    times = {day: _times_beside(table, day) for day in days if day - 1 not in days}
    steps, clocks = [], times[days[0]]
    for day in days:
        date, cells = from_serial(without_midnight(table.headings[day])), table.cells(day)
        clocks = times.get(day) or clocks
        steps += [
            ([date, clock, cells[row]], table.numbers[row])
            for row, clock in clocks.items()
            if cells[row] or not _is_extra(clock, len(clocks))
        ]
    return steps


def _without(table: Table, columns: list[int]) -> Table:
    """With a note of those columns that hold anything."""
    names = [repr(table.headings[i]) if table.headings[i] else str(i + 1) for i in columns if table.sample(i)]
    note = f"left out as totals or labels: column {', '.join(names[:8])}"
    return replace(table, notes=(*table.notes, note)) if names else table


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
