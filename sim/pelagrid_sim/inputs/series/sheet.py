"""A text file or an xlsx workbook as rows of text, before anything is known about what they mean."""

import codecs
import csv
import io
import os
import re
import stat
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from pelagrid_sim.inputs.limits import MAX_ROWS, MAX_UNPACKED_BYTES
from pelagrid_sim.inputs.series.errors import DataError, closest, suggestion

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_LE, codecs.BOM_BE)}
# The comma comes last: where another of these splits the rows evenly, commas belong to the numbers.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 300
_ZIP_MARK = b"PK\x03\x04"
_OLE_MARK = b"\xd0\xcf\x11\xe0"
_HALF_SECOND = timedelta(milliseconds=500)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is not a file")
        if status.st_size > limit_bytes:
            size_mb, limit_mb = status.st_size / 1e6, limit_bytes / 1e6
            raise DataError(f"{path} holds {size_mb:,.1f} MB, above the limit of {limit_mb:,.0f} MB")
        return path.read_bytes()
    except FileNotFoundError:
        match = closest(path.name, (each.name for each in path.parent.glob("*")))
        raise DataError(f"{path} does not exist" + (f"; did you mean {match!r}?" if match else "")) from None
    except (OSError, ValueError) as error:
        raise DataError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None


def unicode_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes show themselves to have; None for a legacy code page."""
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(content: bytes, encoding: str) -> str:
    """Text with plain line ends, and without the marks that some programs put at either end."""
    text = content.decode(encoding, "replace").replace("\ufeff", "").rstrip("\x1a\x00")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def user_path(folder: Path, written: str) -> Path:
    """A path from a scenario, which may have been written on Windows."""
    return folder / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 - Path's own can raise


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


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP_MARK, _OLE_MARK))


def read_workbook(name: str, content: bytes, sheet: str | None) -> Sheet:
    if content.startswith(_OLE_MARK):
        raise DataError(f"{name} is an old or password-protected workbook; save it as plain xlsx or CSV")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read(name, content, sheet)
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise DataError(f"{name} is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None


def _read(name: str, content: bytes, wanted: str | None) -> Sheet:
    import openpyxl  # takes longer to import than a CSV file takes to read

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for each in book.worksheets:
        each.reset_dimensions()  # some programs state them wrongly
    sheet = _choose(name, book.worksheets, wanted)
    rows = ([cell_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
    return sheet_of(f"{name} sheet {sheet.title!r}", enumerate(rows, start=1), decimal_point=True)


def _choose(name: str, sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise DataError(f"{name} has no sheet {wanted!r}; {suggestion(wanted, [s.title for s in sheets])}")
    with_data = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_a_series(sheet)]
    if len(with_data) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in with_data)
        raise DataError(f"{name} has several sheets of data; set sheet to one of {titles}")
    return (with_data or sheets)[0]


def _holds_a_series(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=100, values_only=True)
    return sum(any(cell_text(cell)[:1].isdigit() for cell in row) for row in rows) > 2


def cell_text(cell: Any) -> str:
    """A typed cell as text that reads back to the same value."""
    if cell is None:
        return ""
    # Spreadsheets keep times as fractions of a day, so one o'clock may be stored as 00:59:59.999.
    if isinstance(cell, datetime):
        return (cell + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
