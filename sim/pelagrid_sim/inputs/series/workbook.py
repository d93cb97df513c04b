"""An xlsx workbook's sheet as rows of text."""

import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from pelagrid_sim.inputs.limits import MAX_UNPACKED_BYTES
from pelagrid_sim.inputs.series.errors import DataError, suggestion
from pelagrid_sim.inputs.series.sheet import Sheet, sheet_of

_ZIP_MARK = b"PK\x03\x04"
_OLE_MARK = b"\xd0\xcf\x11\xe0"
_HALF_SECOND = timedelta(milliseconds=500)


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
