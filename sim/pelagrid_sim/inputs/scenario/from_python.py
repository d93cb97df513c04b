"""Turns a mapping from Python, with arrays and pandas objects in it, into a scenario's plain tables."""

import os
import sys
from collections.abc import Mapping
from datetime import datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np

from pelagrid_sim.inputs.series.sheet import Sheet, cell_text

if TYPE_CHECKING:
    import pandas as pd


def plain(value: Any, key: str, frames: dict[str, Sheet]) -> Any:
    """A copy of `value` as TOML would hold it. Its pandas objects move to `frames`, to be read like files."""
    pandas = sys.modules.get("pandas")  # slow to import, and no value can be of its types unless it has been
    if pandas and isinstance(value, pandas.DataFrame):
        return _register(value, key, frames)
    if pandas and isinstance(value, pandas.Series):
        if not _is_timed(value.index):
            return plain(value.to_numpy(dtype=object, na_value=np.nan), key, frames)
        return {"file": _register(value.to_frame("values"), key, frames), "column": "values"}
    if isinstance(value, Mapping):
        table = {str(name): plain(item, f"{key}.{name}".lstrip("."), frames) for name, item in value.items()}
        if isinstance(table.get("values"), dict) and "file" in table["values"]:
            table |= table.pop("values")  # a timed Series, with keys such as `unit` beside it
        return {name: item for name, item in table.items() if item is not None}
    if isinstance(value, np.ndarray):  # [day, slot] becomes one day after another
        value = value.ravel().tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item, f"{key}[{index}]", frames) for index, item in enumerate(value)]
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _is_timed(index: "pd.Index[Any]") -> bool:
    return index.inferred_type in ("datetime64", "datetime", "period", "time", "timedelta64", "string")


def _register(frame: "pd.DataFrame", key: str, frames: dict[str, Sheet]) -> str:
    """Rows are numbered from 0, as `iloc` has them."""
    import pandas as pd

    columns = [[str(name), *frame.iloc[:, index].tolist()] for index, name in enumerate(frame.columns)]
    if _is_timed(frame.index) or frame.index.name:
        index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
        columns.insert(0, [str(index.name or "index"), *index.tolist()])
    rows = [["" if pd.isna(cell) else cell_text(cell) for cell in row] for row in zip(*columns, strict=True)]
    name = f"<data for {key}>"
    frames[name] = Sheet(name, rows or [[""]], list(range(-1, max(len(rows), 1) - 1)), decimal_point=True)
    return name
