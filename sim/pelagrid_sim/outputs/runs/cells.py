"""The cells of a CSV file of results: names stay text in a spreadsheet, and numbers read back exactly."""

import csv
import re
from codecs import BOM_UTF8, BOM_UTF16_LE
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.durable import latest_table
from pelagrid_sim.outputs.runs.layout import RunFolderError

if TYPE_CHECKING:
    import pandas as pd

_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_FORMULA_OR_MARK = re.compile(r"\W")
_NUMBER_DATE_OR_TRUTH = re.compile(
    rf"true|false|(?=.*\d)([\W\d]|(?<=\d)[et](?=[\d+-])|[ap]m|{_MONTHS})+", re.I
)
_ALWAYS_FLOATS = ("_mw", "_mwh", "_pu", "_price")


@lru_cache(maxsize=65_536)
def as_text(name: str) -> str:
    """With a leading apostrophe if a spreadsheet would run it or convert it, such as `=1+1` or `007`."""
    return f"'{name}" if _FORMULA_OR_MARK.match(name) or _NUMBER_DATE_OR_TRUTH.fullmatch(name) else name


def as_name(cell: str) -> str:
    """Undoes `as_text`: a name that begins with an apostrophe was given a second one."""
    return cell.removeprefix("'")


def as_number(cell: str) -> float:
    """NaN if it is empty. Python reads every float back exactly, which pandas' parser does not promise."""
    return float(cell or "nan")


def resaved(path: Path) -> str | None:
    """Says so if a run's table has a mark that spreadsheets leave and Pelagrid never does."""
    try:
        with path.open("rb") as file:
            mark = _spreadsheet_mark(file.read(65_536))
    except (OSError, csv.Error):
        return None
    return mark and (
        f"{path} seems to have been saved again by a spreadsheet or an editor ({mark}), and a spreadsheet "
        "rounds numbers; put back the original or repeat the run, and save edits under another name"
    )


def _spreadsheet_mark(head: bytes) -> str | None:
    heading = head.partition(b"\n")[0]
    if heading.startswith((BOM_UTF8, BOM_UTF16_LE)):
        return "it begins with a byte-order mark"
    if b";" in heading or b"\t" in heading:
        return "its columns are no longer parted by commas"
    if b"\r" in heading or b'"' in heading:
        return "its line endings or quotes have changed"
    rows = csv.DictReader(head.decode(errors="replace").split("\n")[:-1])
    floats = (cell for row in rows for name, cell in row.items() if name and name.endswith(_ALWAYS_FLOATS))
    return "its numbers are written differently" if any(cell and cell.isdigit() for cell in floats) else None


def read_typed(path: Path, columns: Mapping[str, Any], optional: Collection[str] = ()) -> "pd.DataFrame":
    """A CSV file whose columns hold `str`, `bool`, `int` or `float`. Floats come back exactly."""
    import pandas as pd

    parsers: dict[type, Callable[[str], object]] = {
        str: as_name,
        bool: lambda cell: cell.lower() == "true",
        int: int,
        float: as_number,
    }
    path = latest_table(path)
    try:
        cells = pd.read_csv(path, usecols=lambda name: name in columns, dtype=str, na_filter=False)
        cells = cells.assign(**{name: "" for name in optional if name not in cells})
        if missing := [name for name in columns if name not in cells]:
            raise ValueError(f"it has no column {missing[0]!r}")
        return pd.DataFrame(
            {name: pd.Series(map(parsers[kind], cells[name]), dtype=kind) for name, kind in columns.items()}
        )
    except (OSError, ValueError) as error:
        raise RunFolderError(resaved(path) or f"cannot read {path}: {error}") from None
