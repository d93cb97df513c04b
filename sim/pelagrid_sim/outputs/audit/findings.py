"""A run's `leakage.csv`."""

from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

from pelagrid_sim.durable import replace_text
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.outputs.runs.cells import read_typed
from pelagrid_sim.outputs.runs.claim import writing
from pelagrid_sim.outputs.runs.layout import LEAKAGE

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
        replace_text(path, "\n".join([",".join(COLUMNS), *rows, ""]))


def read_audit(folder: str | Path) -> "pd.DataFrame | None":
    """The findings of the finished days; None if the run was not audited."""
    run = open_run(folder)
    if not (path := run.folder / LEAKAGE).exists():
        return None
    frame = read_typed(path, COLUMNS)
    return frame[frame["day"] < run.days_done]


def overall_leakage(findings: "pd.DataFrame") -> tuple[float, float]:
    """From 0 to 1, the means over quantities and days: before the offer, and from the binding bids alone."""
    last = findings[findings["answers"] == findings.groupby(["day", "evidence"])["answers"].transform("max")]
    binding = last["evidence"] == "bids"
    return float(last["leakage"][~binding].mean()), float(last["leakage"][binding].mean())
