"""Finds the table in a sheet: its headings, its units and its rows, among titles and footnotes."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise, takewhile

from pelagrid_sim.inputs.series.dates import from_serial, is_month
from pelagrid_sim.inputs.series.errors import DataError, suggestion
from pelagrid_sim.inputs.series.sheet import Sheet
from pelagrid_sim.inputs.series.stamps import has_clock, has_date, is_stamp
from pelagrid_sim.inputs.series.units import find_unit

_SEARCHED_ROWS = 200
_UNIT_ROWS = 3  # at most
_FEW_ROWS = 12  # more than a block of metadata has between two that name a column
_FIGURE = re.compile(r"""[\s'="(+−-]*[.,]?\d""")
_SUMMARY = re.compile(r"\s*(grand |sub)?(totals?|sum|summe|mean|average|min|max|minimum|maximum)\b", re.I)
_OF_A_PART = re.compile(
    r"week|woche|sema\w+|month|day|page|part|cont\w*|of|to|(mon|tues|wednes|thurs|fri|satur|sun)day"
)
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
    heading: int  # the sheet's row that heads it; −1 if none does
    following: int | None = None  # the sheet's row that heads the next table
    doubts: tuple[str, ...] = ()

    @cached_property
    def remarks(self) -> list[list[str]]:
        return [*self.above, *self.below][:_SEARCHED_ROWS]

    def cells(self, column: int) -> list[str]:
        return [row[column].strip() if column < len(row) else "" for row in self.rows]

    def sample(self, column: int, rows: int = 10) -> list[str]:
        return [cell for row in self.rows[:rows] if column < len(row) and (cell := row[column].strip())]

    def at(self, row: int) -> str:
        return f"{self.sheet.name} row {self.numbers[row]}"

    def error(self, row: int, found: str, advice: str) -> DataError:
        return DataError(f"{self.at(row)}: {found}; {advice}")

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
            fits = ", ".join(f"{index + 1} ({self.headings[index]!r})" for index in found)
            raise DataError(f"{self.sheet.name}: {name!r} fits columns {fits}; give its full name or number")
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
    named = []
    if isinstance(column, str):
        named = [index for index in wordy if matches(top[index], column)]
        named = named or [index for index, row in enumerate(top[:10]) if matches(row, column)]
        for index in range(len(top), len(sheet.rows) - 1) if not named else ():  # of a table further down
            row = sheet.rows[index]
            if not _FIGURE.match(row[0]) and _names_columns(sheet.rows, index) and matches(row, column):
                return index
    named = _of_first_series(top, named)
    wordy = [index for index in wordy if not _heads_metadata(top[index : index + 4])]
    uncommented = [index for index in wordy if not _is_comment(top[index])]
    if any(_words(top[index]) > 1 and not any(map(find_unit, top[index])) for index in uncommented):
        wordy = uncommented
    # A title may repeat a column's name, but the headings name more columns.
    return max(named or wordy, key=lambda index: _words(top[index]), default=-1)


def _names_columns(rows: list[list[str]], index: int) -> bool:
    return _words(rows[index]) > 1 and _has_data(rows, index)


def _has_data(rows: list[list[str]], heading: int) -> bool:
    """Whether a row of figures soon follows."""
    below = rows[heading + 1 : heading + 2 + _UNIT_ROWS]
    return any(sum(map(is_figure, row)) >= max(_words(row) / 2, 1) for row in below)


def _of_first_series(top: list[list[str]], named: list[int]) -> list[int]:
    """Of the rows that name a column: not those of metadata, nor those below a table of times."""
    heads = [i for i in named if _names_columns(top, i) and not _is_comment(top[i])]
    named = [i for i in named if not any(1 < j - i <= _FEW_ROWS and top[j] != top[i] for j in heads)]
    for index, later in pairwise(named):
        if sum(any(map(has_clock, row)) for row in top[index:later]) > _FEW_ROWS:
            return [each for each in named if each < later]
    return named


def _heads_metadata(rows: list[list[str]]) -> bool:
    """A row of names and one of their values may precede the table's own headings."""
    figures = [any(map(is_figure, row)) for row in rows]
    return figures == [False, True, False, True] and _words(rows[2]) > 1 and rows[2] != rows[0]


def is_figure(cell: str) -> bool:
    return bool(_FIGURE.match(cell)) and not re.search(r"_|[^\W\d]{4}", cell)


def _words(row: list[str]) -> int:
    return sum(bool(cell.strip()) and not is_figure(cell) for cell in row)


def find_table(sheet: Sheet, heading: int) -> Table:
    rows, first = sheet.rows, heading + 1
    headings = [cell.strip() for cell in rows[heading]] if heading >= 0 else [""] * len(rows[0])
    beneath = list(takewhile(lambda row: _is_units(row, len(headings)), rows[first : first + _UNIT_ROWS]))
    first += len(beneath)
    end, following, titles = _extent(sheet, heading, first)
    last = end
    while last > first + 1 and _is_footnote(rows[last - 1], rows[first]):
        last -= 1
    preamble = rows[max(heading, 0) : first]  # exports that were joined end to end repeat it
    kept = [i for i in range(first, last) if not (rows[i] in preamble or _is_comment(rows[i]) or i in titles)]
    if not kept:
        raise DataError(f"{sheet.name} has no rows of data below its headings")
    left_out = sorted(set(range(first, end)) - set(kept))
    listed = ", ".join([str(sheet.numbers[i]) for i in left_out[:8]] + (["..."] if left_out[8:] else []))
    below = [row for row in beneath if not "".join(row[1:]).strip() or _is_comment(row)]
    below += [rows[i] for i in left_out if rows[i] not in preamble and not is_figure(rows[i][0])]
    for index in kept:  # a row that has gained a delimiter may have its values in the wrong columns
        if len(rows[index]) > len(headings) and any(map(_FIGURE.match, rows[index][len(headings) :])):
            raise DataError(
                f"{sheet.name} row {sheet.numbers[index]} has {len(rows[index])} cells under {len(headings)} "
                "headings; quote numbers that hold the delimiter, or set delimiter or header_row"
            )
    return Table(
        sheet,
        headings,
        units=[row for row in beneath if not _is_comment(row) or len(row) > 1],
        rows=[rows[i] for i in kept],
        numbers=[sheet.numbers[i] for i in kept],
        above=_above(sheet, heading),
        below=below,
        notes=(f"left out as headings, totals or notes: row {listed}",) if left_out else (),
        heading=heading,
        following=following,
    )


def _above(sheet: Sheet, heading: int) -> list[list[str]]:
    """A table below another has its own titles, or else shares those at the top."""
    rows = sheet.rows[: max(heading, 0)]
    data = (i for i in range(len(rows) - 1, -1, -1) if sum(map(is_figure, rows[i])) > max(_words(rows[i]), 1))
    if len(last := list(islice(data, _FEW_ROWS))) < _FEW_ROWS:
        return rows
    return rows[last[0] + 1 :] or list(takewhile(lambda row: _is_title(row) and _words(row) < 2, rows))


def of_one_subject(titles: list[list[str]], later: list[list[str]]) -> bool:
    """Whether a later table's titles say nothing new, except when it is of."""

    def words(rows: list[list[str]]) -> set[str]:
        return {word for row in rows for word in re.findall(r"[^\W\d]{2,}", plain(" ".join(row)))}

    return all(is_month(word) or _OF_A_PART.fullmatch(word) for word in words(later) - words(titles))


def _extent(sheet: Sheet, heading: int, first: int) -> tuple[int, int | None, set[int]]:
    """Where a table ends, which row heads the next, and the titles of parts that only continue it."""
    rows, numbers, titles = sheet.rows, sheet.numbers, set[int]()
    ours = {*map(plain, rows[heading])} - {""} if heading >= 0 else set()
    for index in range(first + 1, len(rows) - 1) if len(ours) > 1 else ():
        row = rows[index]
        apart = numbers[index] > numbers[index - 1] + 1
        if not apart and _FIGURE.match(row[0]):
            continue
        apart = apart or not any(map(is_figure, reversed(rows[index - 1])))
        if not (apart or row[0].strip() == rows[heading][0].strip()) or _is_comment(row):
            continue
        same, of_days = {*map(plain, row)} - {""} == ours, _heads_days(row, rows[heading], apart)
        if not (same or of_days or (_words(row) > 1 and not any(map(is_figure, row)))):
            continue
        metadata = not same and row in rows[:first] and rows[heading] in rows[index : index + _FEW_ROWS]
        if metadata or not _has_data(rows, index):
            continue
        if not (same or of_days) and _words(rows[index + 1]) > _words(row):  # a title, split at its comma
            continue
        top = index
        while top - 1 > first and (_is_title(rows[top - 1]) or rows[top - 1] in rows[:heading]):
            top -= 1
        titled = any(each not in rows[:heading] and not _is_comment(each) for each in rows[top:index])
        before, after = rows[first:top], rows[index + first - heading :]
        subject = of_one_subject(rows[:first], [each for each in rows[top:index] if not _is_comment(each)])
        if same and subject and not _starts_again(before, after, titled, of_days):
            titles |= {*range(top, index + 1)}
        elif same or of_days or numbers[index] > numbers[top - 1] + 1:
            return top, index, titles
    return len(rows), None, titles


def _heads_days(row: list[str], headings: list[str], apart: bool) -> bool:
    """Whether it heads a column for each day, or repeats the headings of a row for each day."""
    counts = [int(cell) for cell in row if cell.isdecimal() and from_serial(cell) != cell]
    dated = sum(map(has_date, row)) > 1 or {b - a for a, b in pairwise(counts)} == {1}
    if (apart and dated) or sum(has_date(from_serial(cell)) for cell in headings) > 1:
        cells = [cell for cell in row[1:] if is_figure(cell) or has_date(cell)]
        return bool(cells) and not is_figure(row[0]) and all(has_date(from_serial(cell)) for cell in cells)
    return len(row) >= 24 and row[1:24] == headings[1:24] and not has_date(row[0]) and is_figure(row[23])


def _is_title(row: list[str]) -> bool:
    cells = [cell for cell in row if cell.strip()]
    return not any(map(is_figure, cells)) and not (len(cells) > 1 and any(map(has_date, cells)))


def _stamp(row: list[str]) -> list[str]:
    return list(filter(is_stamp, row[:4]))


def _starts_again(before: list[list[str]], after: list[list[str]], titled: bool, of_days: bool) -> bool:
    """Whether the rows under repeated headings are of the same times again, and so of something else."""
    if not after:
        return False
    if not any(map(has_date, _stamp(before[0]))):
        return of_days and after[0][0] == before[0][0]
    if titled:
        return any(_stamp(row) == _stamp(after[0]) for row in before)
    last = min(len(before), len(after)) - 1
    return _stamp(before[0]) == _stamp(after[0]) != _stamp(before[last]) == _stamp(after[last])


def stacked(table: Table) -> Iterator[Table]:
    """It, and the tables below it."""
    yield table
    while table.following is not None:
        try:
            table = find_table(table.sheet, table.following)
        except DataError:  # a fault in another table is none of this one's
            return
        yield table


def among_others(table: Table, column: str | int, chosen: bool, read: int = 1) -> Table:
    """With a word on the sheet's tables that are not read; `read` counts those from this one that are."""
    sheet, rows, top = table.sheet, table.sheet.rows, table.heading
    above = [i for i in range(top - _FEW_ROWS) if _heads_a_table(rows, i, top)]
    below = [each.following for each in stacked(table) if each.following is not None][read - 1 :]
    if not (others := [*above, *below]):
        return table
    name = column if isinstance(column, str) else table.headings[min(column, len(table.headings)) - 1]
    rivals = [i for i in others if matches(rows[i], name) or _are_alike(rows[i], rows[top])]
    found = (
        f"{sheet.name} has several tables: the one headed in row {sheet.numbers[top]} is read, and not "
        f"that in row {', '.join(str(sheet.numbers[i]) for i in (rivals or others)[:8])}"
    )
    if rivals and not chosen:
        return replace(table, doubts=(*table.doubts, f"{found}; set header_row to choose"))
    return replace(table, notes=(*table.notes, found))


def _are_alike(ours: list[str], theirs: list[str]) -> bool:
    """Whether both head steps or days, which name no quantity."""
    return all(sum(is_figure(cell) or has_date(cell) for cell in row) > 1 for row in (ours, theirs))


def _heads_a_table(rows: list[list[str]], index: int, end: int) -> bool:
    body = rows[index + 1 : min(index + 1 + _FEW_ROWS, end)]
    named = not _FIGURE.match(rows[index][0]) and sum(map(bool, rows[index])) > 1
    return named and all(_FIGURE.match(row[0]) for row in body)


def side_by_side(table: Table) -> list[Table]:
    """The tables that share its rows, each with its own times. Columns keep their numbers."""
    names, width = table.plain_headings, len(table.headings)

    def begins(column: int) -> bool:
        timed = [is_stamp(cell) for cell in table.sample(column)]
        apart = not names[column - 1] and not table.sample(column - 1)
        again = names[column] == names[0] != "" and (apart or any(timed))
        valued = any(not has_clock(cell) for i in range(1, column) for cell in table.sample(i))
        return (again or (apart and any(timed))) and valued and any(names[column + 1 :])

    def only(row: list[str], begin: int, end: int) -> list[str]:
        return [*[""] * begin, *row[begin:end]]

    if not (begins_at := [column for column in range(2, width) if begins(column)]):
        return [table]
    parts = []
    for begin, end in pairwise([0, *begins_at, width]):
        kept = [i for i, row in enumerate(table.rows) if "".join(row[begin:end]).strip()]
        parts.append(
            replace(
                table,
                headings=only(table.headings, begin, end),
                rows=[only(table.rows[i], begin, end) for i in kept],
                numbers=[table.numbers[i] for i in kept],
                above=[only(row, begin, end) if any(row[begin:end]) else row for row in table.above],
                notes=(*table.notes, f"of the tables side by side, that from column {begin + 1} is read"),
            )
        )
    return parts


def part_with(table: Table, column: int) -> Table:
    return next((part for part in side_by_side(table) if column < len(part.headings) and part.rows), table)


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
    if prose and len(first_row) > 1 and not bare and not any(map(is_stamp, row)):
        return True
    lone_text = not _FIGURE.match(row[0]) and not "".join(row[1:]).strip()
    return (lone_text and (len(first_row) > 1 or " " in row[0].strip())) or (
        len(row) > 1 and not any(re.search(r"\d", cell) for cell in row)
    )
