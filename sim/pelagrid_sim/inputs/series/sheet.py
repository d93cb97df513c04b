"""A data file as rows of text, before anything is known about what they mean."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pelagrid_sim.inputs.limits import MAX_ROWS
from pelagrid_sim.inputs.series.errors import DataError
from pelagrid_sim.inputs.series.text import decode, unicode_encoding

# The comma comes last: where another of these splits the rows evenly, commas belong to the numbers.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 300


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str  # for messages
    rows: list[list[str]]  # without the blank ones
    numbers: list[int]  # of each row, as an editor or a spreadsheet shows them
    decimal_point: bool  # whether the kind of file settles that 1.234 is a fraction
    notes: tuple[str, ...] = ()
    keys: Mapping[str, object] = field(default_factory=dict)  # of a series, which the format implies


def sheet_of(
    name: str,
    numbered_rows: Iterable[tuple[int, list[str]]],
    decimal_point: bool,
    notes: tuple[str, ...] = (),
) -> Sheet:
    rows, numbers = [], []
    for number, row in numbered_rows:
        if number > MAX_ROWS:
            raise _too_long(name)
        if "".join(row).strip():
            rows.append(row)
            numbers.append(number)
    if not rows:
        raise DataError(f"{name} is empty")
    return Sheet(name, rows, numbers, decimal_point, notes)


def _too_long(name: str) -> DataError:
    return DataError(f"{name} is longer than the limit of {MAX_ROWS:,} rows")


def read_csv(name: str, text: str, delimiter: str | None, notes: tuple[str, ...]) -> Sheet:
    if text.count("\n") > MAX_ROWS:
        raise _too_long(name)
    if declared := re.match(r'"?sep=(.)[^\n]*', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        sheet = sheet_of(name, ((reader.line_num, row) for row in reader), delimiter == ",", notes)
    except (csv.Error, ValueError) as error:
        raise DataError(f"{name} row {reader.line_num}: {error}; is a quotation mark left open?") from None
    if sheet.rows[-1][-1].count("\n") > 1 and text.count('"') % 2:
        opened = sheet.numbers[-1] - sheet.rows[-1][-1].rstrip("\n").count("\n")
        raise DataError(f"{name} row {opened}: a quotation mark is never closed")
    return sheet


def read_text(name: str, content: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    notes: tuple[str, ...] = ()
    if not (encoding := encoding or unicode_encoding(content)):
        # Digits are the same in every code page, so a wrong choice can only hide a column's name.
        encoding, notes = "cp1252", ("not Unicode, so read as Windows-1252 (encoding names another)",)
    text = decode(content, encoding)
    if "\x00" in text[:4096]:
        raise DataError(f"{name} is not text or an xlsx workbook; save it as CSV, or set encoding")
    return text, notes


def _delimiter(text: str) -> str:
    """The mark that cuts most lines into the same number of cells, a heading among them."""
    lines = [line[:20_000] for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if line.strip()]
    lines = [re.sub(r'"[^"]*"', "0", line) for line in lines if not line.startswith("#")] or lines
    data = [line for line in lines if re.match(r"\W*\d", line)] or lines
    for mark in _DELIMITERS:
        if sum(mark in line for line in data) > len(data) / 2:
            # A lone column of decimal commas has no heading with a comma in it.
            lone = mark == "," and _is_lone_column(lines)
            return ";" if lone else mark
    return ","


def _is_lone_column(lines: list[str]) -> bool:
    counts = Counter(bool(re.fullmatch(r"\s*-?[\d. ]+(,\d+)?\s*", line)) for line in lines)
    headings = [line for line in lines if re.search(r"[^\W\d]{2}", line)]
    return counts[True] > counts[False] and bool(headings) and "," not in headings[-1]
