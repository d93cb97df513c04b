"""A column's cells as numbers, whichever way they are spelt."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.inputs.series.errors import DataError, others
from pelagrid_sim.inputs.series.spec import FileSpec
from pelagrid_sim.inputs.series.table import Table
from pelagrid_sim.inputs.series.units import find_unit

_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "#nv", "n/e", "nan", "<na>", "null", "none"}
_SPELLING = {
    point: re.compile(
        # Thousands may be grouped in threes, or in the Indian way: 1,23,456.
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}}|\d+|(?=[{point}]\d))"
        rf"(?:[{point}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for point, group in ((".", ","), (",", "."))
}
_SAMPLE_ROWS = 200


def read_numbers(table: Table, column: int, spec: FileSpec) -> Floats:
    """[row]; NaN where the cell is blank or marked as missing."""
    cells = table.cells(column)
    missing = _MISSING | {marker.strip().casefold() for marker in spec.missing}
    texts = {cell: _tidy(cell) for cell in dict.fromkeys(cells) if cell.casefold() not in missing}
    point = spec.decimal or _decimal_mark(table, column, cells, texts)
    values = {cell: _value(text, point) for cell, text in texts.items()}
    if bad := [row for row, cell in enumerate(cells) if values.get(cell, 0.0) is None]:
        cell = cells[bad[0]]
        advice = f"correct it, or add missing = [{cell[:40]!r}] to treat it as a gap"
        if find_unit(cell) or cell == table.headings[column] or (table.heading < 0 and bad[0] == 0):
            advice = "if it belongs to a heading, set header_row to the row that names the table's columns"
        elif len({cells[row] for row in bad}) > 3 and re.search(r"\d", cell):
            advice = "leave only the number in each cell, or name another column"
        if _value(texts[cell], "," if point == "." else ".") is not None:
            advice = f"the decimal mark elsewhere is {point!r}: correct it, or set decimal"
        found = f"{cell[:40]!r} in column {table.headings[column]!r} is not a number"
        raise table.error(bad[0], found + others(table.numbers, bad), advice)
    numbers = np.array([values.get(cell, np.nan) for cell in cells], dtype=np.float64)
    # A marker such as -999 also stands for -999.0.
    markers = [value for marker in spec.missing if (value := _value(marker, ".")) is not None]
    return np.where(np.isin(numbers, markers), np.nan, numbers)


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2019: "'", 0x200B: None})
    # Spreadsheets keep a number as text with '1.5 or ="1.5".
    return cell.strip("'=\" ")


def _value(text: str, point: str) -> float | None:
    if not _SPELLING[point].fullmatch(text):
        return None
    for mark in (" ", "'", "," if point == "." else "."):
        text = text.replace(mark, "")
    return float(text.replace(",", "."))


def _decimal_mark(table: Table, column: int, cells: list[str], texts: dict[str, str]) -> str:
    """Decided by a number that can be read one way only: in this column, or else in another."""
    if point := _evident_mark(texts.values()):
        return point
    doubtful = [cell for cell, text in texts.items() if _value(text, ".") != _value(text, ",")]
    if not doubtful or (table.sheet.decimal_point and not any("," in cell for cell in doubtful)):
        return "."
    if point := _evident_mark(_tidy(cell) for row in table.rows[:_SAMPLE_ROWS] for cell in row):
        return point
    text = texts[doubtful[0]]
    raise DataError(
        f"{table.at(cells.index(doubtful[0]))}: {text!r} in column {table.headings[column]!r} is ambiguous; "
        f'set decimal = "." to read {_value(text, "."):g}, or decimal = "," to read {_value(text, ","):g}'
    )


def _evident_mark(texts: Iterable[str]) -> str | None:
    votes = 0
    for text in texts:
        votes += bool(_SPELLING["."].fullmatch(text)) - bool(_SPELLING[","].fullmatch(text))
        if abs(votes) > _SAMPLE_ROWS:
            break
    return None if votes == 0 else "." if votes > 0 else ","
