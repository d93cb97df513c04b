"""Reads a CSV file whose columns have known types."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.runs.cells import as_name, as_number, resaved
from pelagrid_sim.runs.durable import latest_table
from pelagrid_sim.runs.layout import RunFolderError

if TYPE_CHECKING:
    import pandas as pd


def read_typed(path: Path, columns: Mapping[str, Any]) -> "pd.DataFrame":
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
        cells = pd.read_csv(path, usecols=list(columns), dtype=str, na_filter=False)
        return pd.DataFrame(
            {name: pd.Series(map(parsers[kind], cells[name]), dtype=kind) for name, kind in columns.items()}
        )
    except (OSError, ValueError) as error:
        raise RunFolderError(resaved(path) or f"cannot read {path}: {error}") from None
