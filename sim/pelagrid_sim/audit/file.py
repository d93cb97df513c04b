"""A run's `leakage.csv`."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.runs import RunFolderError, open_run
from pelagrid_sim.runs.cells import as_name
from pelagrid_sim.runs.claim import writing
from pelagrid_sim.runs.durable import replacing
from pelagrid_sim.runs.layout import LEAKAGE

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Finding:
    day: int
    evidence: str  # disclosure, trials or bids
    answers: int  # trial bids so far that day, or binding bids so far in the run
    quantity: str
    error: float
    guess_error: float
    leakage: float


COLUMNS = {field.name: field.type for field in fields(Finding)}


def save_findings(folder: Path, day: int, findings: list[Finding]) -> None:
    """Called before the day is committed, so it drops whatever an earlier attempt at the day left."""
    path = folder / LEAKAGE
    with writing(folder):
        saved = path.read_text(encoding="utf-8").splitlines()[1:] if path.exists() else []
        earlier = tuple(f"{each}," for each in range(day))
        rows = [row for row in saved if row.startswith(earlier)]
        rows += [",".join(map(str, astuple(finding))) for finding in findings]
        with replacing(path) as file:
            file.write("\n".join([",".join(COLUMNS), *rows, ""]).encode())


def read_audit(folder: str | Path) -> "pd.DataFrame | None":
    """The findings of the finished days; None if the run was not audited."""
    run = open_run(folder)
    if not (path := run.folder / LEAKAGE).exists():
        return None
    frame = read_typed(path, COLUMNS)
    return frame[frame["day"] < run.days_done]


def read_typed(path: Path, columns: Mapping[str, Any]) -> "pd.DataFrame":
    """A CSV file whose columns hold `str`, `bool`, `int` or `float`. Floats come back exactly."""
    import pandas as pd

    parsers: dict[type, Callable[[str], object]] = {
        str: as_name,
        bool: lambda cell: cell.lower() == "true",
        int: int,
        float: lambda cell: float(cell or "nan"),
    }
    try:
        cells = pd.read_csv(path, usecols=list(columns), dtype=str, na_filter=False)
        return pd.DataFrame(
            {name: pd.Series(map(parsers[kind], cells[name]), dtype=kind) for name, kind in columns.items()}
        )
    except (OSError, ValueError) as error:
        raise RunFolderError(f"cannot read {path}: {error}") from None


def overall_leakage(findings: "pd.DataFrame") -> tuple[float, float]:
    """From 0 to 1, the means over quantities and days: before the offer, and from the binding bids alone."""
    last = findings[findings["answers"] == findings.groupby(["day", "evidence"])["answers"].transform("max")]
    binding = last["evidence"] == "bids"
    return float(last["leakage"][~binding].mean()), float(last["leakage"][binding].mean())
