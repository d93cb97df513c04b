"""Finds the table in a sheet: its headings, its units and its rows, among titles and footnotes."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from pelagrid_sim.inputs.series.errors import DataError, suggestion
from pelagrid_sim.inputs.series.sheet import Sheet
from pelagrid_sim.inputs.series.stamps import has_clock, has_date
from pelagrid_sim.inputs.series.units import find_unit

_SEARCHED_ROWS = 200
_MOST_UNIT_ROWS = 3
_FIGURE = re.compile(r"""[\s'="(+−-]*[.,]?\d""")
_SUMMARY = re.compile(r"\s*(grand |sub)?(totals?|sum|summe|mean|average|min|max|minimum|maximum)\b", re.I)
_STANDARD_NAMES = {  # pvlib's, and what weather services call them
    "ghi": r"g\(h\)|gh|allsky sfc sw dwn|shortwave radiation( instant)?|swgdn|radiation surface",
    "dni": r"gb\(n\)|dn|beam|allsky sfc sw dni|direct normal irradiance( instant)?",
    "dhi": r"gd\(h\)|df|diffuse|allsky sfc sw diff|diffuse radiation( instant)?",
    "temp air": r"t2m|tdry|dry-bulb|temperature( 2m)?",
    "wind speed": r"wspd|ws\d+m|wind ?speed( at)? \d+ ?m|speed",
}


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    headings: list[str]
    units: list[list[str]]  # the rows below the headings that hold no data
    rows: list[list[str]]
    numbers: list[int]  # of each row in the file
    above: list[list[str]]  # the rows before the headings
    below: list[list[str]]  # comments among the data, and notes after it
    notes: tuple[str, ...]

    @cached_property
    def remarks(self) -> list[list[str]]:
        return [*self.above, *self.below][:_SEARCHED_ROWS]

    def cells(self, column: int) -> list[str]:
        return [row[column].strip() if column < len(row) else "" for row in self.rows]

    def sample(self, column: int, rows: int = 10) -> list[str]:
        return [cell for row in self.rows[:rows] if column < len(row) and (cell := row[column].strip())]

    def at(self, row: int) -> str:
        return f"{self.sheet.name} row {self.numbers[row]}"

    @cached_property
    def plain_headings(self) -> list[str]:
        return [plain(heading) for heading in self.headings]

    def column(self, name: str | int) -> int:
        if isinstance(name, int):
            if name > len(self.headings):
                raise DataError(f"{self.sheet.name} has {len(self.headings)} columns, so no column {name}")
            return name - 1
        found = matches(self.headings, name)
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


def matches(headings: list[str], name: str) -> list[int]:
    """The columns of exactly that name; else whatever the case and spacing; else up to a bracketed unit."""
    wanted, plains = plain(name), list(enumerate(map(plain, headings)))
    alias = rf"(?:{_STANDARD_NAMES.get(wanted, '(?!)')})(?: ?[\[(].*)?"
    return (
        [index for index, heading in enumerate(headings) if heading.strip() == name]
        or [index for index, each in plains if each == wanted]
        or [index for index, each in plains if re.match(rf"{re.escape(wanted)} ?[\[(]", each)]
        or [index for index, each in plains if re.fullmatch(alias, each)]
    )


def heading_index(sheet: Sheet, column: str | int, header_row: int | None) -> int:
    """Which of the sheet's rows holds the headings; −1 if none does."""
    if header_row is not None:
        if header_row and header_row not in sheet.numbers:
            raise DataError(f"{sheet.name} row {header_row}, the header_row, is blank or past the end")
        return sheet.numbers.index(header_row) if header_row else -1
    top = sheet.rows[:_SEARCHED_ROWS]
    wordy = [index for index, row in enumerate(top) if _words(row) > sum(map(is_figure, row))]
    named = [index for index in wordy if isinstance(column, str) and matches(top[index], column)]
    if not named and isinstance(column, str):
        named = [index for index, row in enumerate(top[:10]) if matches(row, column)]
    wordy = [index for index in wordy if not _heads_metadata(top[index : index + 4])]
    uncommented = [index for index in wordy if not _is_comment(top[index])]
    if any(_words(top[index]) > 1 and not any(map(find_unit, top[index])) for index in uncommented):
        wordy = uncommented
    # A title may repeat a column's name, but the headings name more columns.
    return max(named or wordy, key=lambda index: _words(top[index]), default=-1)


def _heads_metadata(rows: list[list[str]]) -> bool:
    """A row of names and one of their values may precede the table's own headings."""
    figures = [any(map(is_figure, row)) for row in rows]
    return figures == [False, True, False, True] and _words(rows[2]) > 1 and rows[2] != rows[0]


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.match(cell)) and not re.search(r"_|[^\W\d]{4}", cell)


def _words(row: list[str]) -> int:
    return sum(bool(cell.strip()) and not is_figure(cell) for cell in row)


def find_table(sheet: Sheet, heading: int) -> Table:
    headings = [cell.strip() for cell in sheet.rows[heading]] if heading >= 0 else [""] * len(sheet.rows[0])
    first, last = heading + 1, len(sheet.rows)
    while first < min(last, heading + 1 + _MOST_UNIT_ROWS) and _is_units(sheet.rows[first], len(headings)):
        first += 1
    last = next((i for i in range(first + 1, last) if _begins_another(sheet, i, headings)), last)
    while last > first + 1 and _is_footnote(sheet.rows[last - 1], sheet.rows[first]):
        last -= 1
    # Exports that were joined end to end repeat their headings.
    preamble = sheet.rows[max(heading, 0) : first]
    kept = [i for i in range(first, last) if sheet.rows[i] not in preamble and not _is_comment(sheet.rows[i])]
    if not kept:
        raise DataError(f"{sheet.name} has no rows of data below its headings")
    left_out = sorted(set(range(first, len(sheet.rows))) - set(kept))
    listed = ", ".join(str(sheet.numbers[index]) for index in left_out[:8]) + ", ..." * (len(left_out) > 8)
    table = Table(
        sheet,
        headings,
        units=[row for row in sheet.rows[heading + 1 : first] if not _is_comment(row) or len(row) > 1],
        rows=[sheet.rows[i] for i in kept],
        numbers=[sheet.numbers[i] for i in kept],
        above=sheet.rows[: max(heading, 0)],
        below=[
            *(
                row
                for row in sheet.rows[heading + 1 : first]
                if not "".join(row[1:]).strip() or _is_comment(row)
            ),
            *(row for i in left_out if (row := sheet.rows[i]) not in preamble and not is_figure(row[0])),
        ],
        notes=(f"left out as headings, totals or notes: row {listed}",) if left_out else (),
    )
    _check_widths(table)
    return table


def _begins_another(sheet: Sheet, index: int, headings: list[str]) -> bool:
    """After a blank row, a table of other columns may follow, such as daily values after hourly ones."""
    if sheet.numbers[index] <= sheet.numbers[index - 1] + 1:
        return False
    ours, theirs = ({*map(plain, row)} - {""} for row in (headings, sheet.rows[index]))
    return bool(ours & theirs and ours - theirs and theirs - ours) and not any(map(is_figure, theirs))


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
    # A legend may hold commas and digits, but it has neither a row's date nor its bare numbers.
    bare = len(row) == len(first_row) and any(re.fullmatch(r"\s*-?[\d.,]+\s*", cell) for cell in row[1:])
    prose = any(len(cell.split()) > 3 for cell in row) or (
        is_figure(first_row[0]) and row[0].strip() and not is_figure(row[0])
    )
    if prose and len(first_row) > 1 and not bare and not any(has_date(c) or has_clock(c) for c in row):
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
