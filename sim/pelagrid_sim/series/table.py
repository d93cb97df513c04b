"""Finds the table in a sheet: its headings, its units and its rows, among titles and footnotes."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from pelagrid_sim.series.errors import DataError, suggestion
from pelagrid_sim.series.sheet import Sheet
from pelagrid_sim.series.units import Unit, find_unit, unit_in_heading

_SEARCHED_ROWS = 200
_MOST_UNIT_ROWS = 3
_FIGURE = re.compile(r"""[\s'="(+−-]*[.,]?\d""")
_SUMMARY = re.compile(r"\s*(grand |sub)?(totals?|sum|summe|mean|average|min|max|minimum|maximum)\b", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    headings: list[str]
    units: list[str]  # the row below the headings, if it holds no data
    rows: list[list[str]]
    numbers: list[int]  # of each row in the file
    notes: tuple[str, ...]

    def cells(self, column: int) -> list[str]:
        return [row[column].strip() if column < len(row) else "" for row in self.rows]

    def sample(self, column: int, rows: int = 10) -> list[str]:
        return [cell for row in self.rows[:rows] if column < len(row) and (cell := row[column].strip())]

    def at(self, row: int) -> str:
        return f"{self.sheet.name} row {self.numbers[row]}"

    def stated_unit(self, column: int) -> Unit | None:
        below = find_unit(self.units[column]) if column < len(self.units) else None
        return below or unit_in_heading(self.headings[column])

    @cached_property
    def plain_headings(self) -> list[str]:
        return [plain(heading) for heading in self.headings]

    def column(self, name: str | int) -> int:
        if isinstance(name, int):
            if name > len(self.headings):
                raise DataError(f"{self.sheet.name} has {len(self.headings)} columns, so no column {name}")
            return name - 1
        found = _matches(self.headings, name)
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(f"{index + 1} ({self.headings[index]!r})" for index in found)
            raise DataError(
                f"{self.sheet.name}: {name!r} fits columns {listed}; give its full name or number"
            )
        advice = "; ".join([suggestion(name, filter(None, self.headings)), *self.sheet.notes])
        raise DataError(f"{self.sheet.name} has no column {name!r}; {advice}")


def plain(heading: str) -> str:
    """A heading without the differences that a reader would not notice."""
    text = unicodedata.normalize("NFKC", heading).casefold().replace("\u200b", "")
    return " ".join(text.replace("_", " ").split()).strip("#'\" ")


def _matches(headings: list[str], name: str) -> list[int]:
    """The columns of exactly that name; else whatever the case and spacing; else up to a bracketed unit."""
    wanted = plain(name)
    return (
        [index for index, heading in enumerate(headings) if heading.strip() == name]
        or [index for index, heading in enumerate(headings) if plain(heading) == wanted]
        or [index for index, each in enumerate(headings) if re.split(r" ?[\[(]", plain(each))[0] == wanted]
    )


def heading_index(sheet: Sheet, column: str | int, header_row: int | None) -> int:
    """Which of the sheet's rows holds the headings; −1 if none does."""
    if header_row is not None:
        if header_row and header_row not in sheet.numbers:
            raise DataError(f"{sheet.name} row {header_row}, the header_row, is blank or past the end")
        return sheet.numbers.index(header_row) if header_row else -1
    top = sheet.rows[:_SEARCHED_ROWS]
    wordy = [index for index, row in enumerate(top) if _words(row) > sum(map(_is_figure, row))]
    named = [index for index in wordy if isinstance(column, str) and _matches(top[index], column)]
    if not named and isinstance(column, str):
        named = [index for index, row in enumerate(top[:10]) if _matches(row, column)]
    # A title may repeat a column's name, but the headings name more columns.
    return max(named or wordy, key=lambda index: _words(top[index]), default=-1)


def _is_figure(cell: str) -> bool:
    return bool(_FIGURE.match(cell)) and not re.search(r"_|[^\W\d]{4}", cell)


def _words(row: list[str]) -> int:
    return sum(bool(cell.strip()) and not _is_figure(cell) for cell in row)


def find_table(sheet: Sheet, heading: int) -> Table:
    headings = [cell.strip() for cell in sheet.rows[heading]] if heading >= 0 else [""] * len(sheet.rows[0])
    first, last = heading + 1, len(sheet.rows)
    while first < min(last, heading + 1 + _MOST_UNIT_ROWS) and _is_units(sheet.rows[first], len(headings)):
        first += 1
    while last > first + 1 and _is_footnote(sheet.rows[last - 1], sheet.rows[first]):
        last -= 1
    # Exports that were joined end to end repeat their headings.
    preamble = sheet.rows[max(heading, 0) : first]
    kept = [i for i in range(first, last) if sheet.rows[i] not in preamble and not _is_comment(sheet.rows[i])]
    if not kept:
        raise DataError(f"{sheet.name} has no rows of data below its headings")
    left_out = [str(sheet.numbers[index]) for index in sorted(set(range(first, len(sheet.rows))) - set(kept))]
    notes = (f"left out as headings, totals or notes: row {', '.join(left_out[:8])}",) if left_out else ()
    units = sheet.rows[heading + 1] if first > heading + 1 else []
    table = Table(
        sheet, headings, units, [sheet.rows[i] for i in kept], [sheet.numbers[i] for i in kept], notes
    )
    _check_widths(table)
    return table


def _is_units(row: list[str], width: int) -> bool:
    if width == 1:  # where a word could as well be a faulty first value
        return find_unit(row[0]) is not None
    return not any(_FIGURE.match(cell) or re.search(r"\d:\d\d", cell) for cell in row)


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's error values, such as #N/A and #DIV/0!, begin like a comment but stand for a value."""
    return row[0].startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]?\s*", row[0])


def _is_footnote(row: list[str], first_row: list[str]) -> bool:
    if _SUMMARY.match(row[0]):
        return True
    lone_text = not _FIGURE.match(row[0]) and not "".join(row[1:]).strip()
    return (lone_text and (len(first_row) > 1 or " " in row[0].strip())) or (
        len(row) > 1 and not any(re.search(r"\d", cell) for cell in row)
    )


def _check_widths(table: Table) -> None:
    """A row that is too wide has gained a delimiter, so its values may sit in the wrong columns."""
    width = len(table.headings)
    for index, row in enumerate(table.rows):
        if len(row) > width and any(map(_FIGURE.match, row[width:])):
            raise DataError(
                f"{table.at(index)} has {len(row)} cells under {width} headings; "
                "quote numbers that hold the delimiter, or set delimiter or header_row"
            )
