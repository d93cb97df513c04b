"""`sweep.json` and `sweep.csv`: the grid, and a row for each of its points."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.durable import draft_of, latest_table, replace_table, replace_text
from pelagrid_sim.outputs.runs.cells import as_name, as_number, as_text
from pelagrid_sim.outputs.runs.claim import names_in, writing
from pelagrid_sim.studies.sweep.grid import Label, SweepError
from pelagrid_sim.studies.sweep.job import FIGURES, PointOutcome

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST = "sweep.json"
TABLE = "sweep.csv"
_TEXTS = ("status", "reason", "run")

Axes = Mapping[str, list[Label]]


@dataclass(frozen=True, eq=False)
class Sweep:
    folder: Path
    scenario: str  # its name
    axes: Axes  # each varied key, then `method` and `seed`
    table: "pd.DataFrame" = field(repr=False)
    currency: str

    @property
    def has_investments(self) -> bool:
        return any((self.table[name] > 0).any() for name in FIGURES if name.endswith("_capital_cost"))

    @property
    def varied(self) -> list[str]:
        return [name for name, labels in self.axes.items() if len(labels) > 1]

    def rows(self, table: "pd.DataFrame") -> list[dict[Any, Any]]:
        """Of a part of its table, with each label as the user gave it, which a mixed column does not keep."""
        labels = list(product(*self.axes.values()))
        return [
            row | dict(zip(self.axes, labels[row["point"]], strict=True)) for row in table.to_dict("records")
        ]


def require_sweep_folder(folder: Path) -> None:
    """Refuses a folder that a sweep must not write to."""
    if MANIFEST in (names := names_in(folder)):
        _read_manifest(folder)
    elif names - {draft_of(folder / MANIFEST).name}:
        raise SweepError(f"{folder} holds other files and is not a sweep; --out needs a new or empty folder")


def write_manifest(folder: Path, scenario: str, axes: Axes, settings: Mapping[str, Any]) -> None:
    keys = {"format": FORMAT, "scenario": scenario, "axes": axes, **settings}
    with writing(folder):
        replace_text(folder / MANIFEST, json.dumps(keys, indent=1))


def write_table(folder: Path, axes: Axes, outcomes: Sequence[PointOutcome], runs: Sequence[str]) -> None:
    figures = [name for name in FIGURES if name not in axes]  # `days` may be both
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(as_text, ["point", *axes, "status", "reason", *figures, "run"]))
    for point, (labels, outcome, run) in enumerate(zip(product(*axes.values()), outcomes, runs, strict=True)):
        row = [point, *labels, outcome.status, outcome.reason, *map(outcome.figures.get, figures), run]
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row)
    with writing(folder, "; the finished points are kept"):
        replace_table(folder / TABLE, text.getvalue())


def open_sweep(folder: str | Path) -> Sweep:
    import pandas as pd

    folder = Path(folder)
    scenario, axes, currency = _read_manifest(folder)
    path = latest_table(folder / TABLE)
    try:
        table = pd.read_csv(path, dtype=str, na_filter=False).rename(columns=as_name)
        table["point"] = points = table["point"].map(int)
        for name in _TEXTS:
            table[name] = table[name].map(as_name)
        for name in FIGURES:
            table[name] = (
                [as_number(cell) for cell in table.get(name, [""] * len(table))] if name not in axes else None
            )
        labels = list(product(*axes.values()))  # with their types, which the CSV file does not keep
        for position, name in enumerate(axes):
            table[name] = [labels[point][position] for point in points]
    except (OSError, ValueError, LookupError) as error:
        raise SweepError(f"cannot read {path} ({error}); repeat the sweep to rewrite it") from None
    return Sweep(folder, scenario, axes, table, currency)


def _read_manifest(folder: Path) -> tuple[str, Axes, str]:
    try:
        keys = json.loads((folder / MANIFEST).read_bytes())
        if keys["format"] != FORMAT:
            raise SweepError(f"{folder} has format {keys['format']!r}, and this Pelagrid reads {FORMAT}")
        axes = {name: list(labels) for name, labels in keys["axes"].items()}
        return str(keys["scenario"]), axes, str(keys.get("currency", "$"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise SweepError(f"{folder} is not a sweep: its {MANIFEST} is missing or damaged") from None
