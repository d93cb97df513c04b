"""A run's `leakage.csv`."""

import math
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

from pelagrid_market.privacy.leakage import DAILY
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
    total_leakage: float  # of this quantity, from all that the operator has seen by the end of this day


COLUMNS = {field.name: field.type for field in fields(Finding)}
ADDED = ("total_leakage",)  # since release 0.1


def save_findings(folder: Path, day: int, findings: list[Finding]) -> None:
    """Called before the day is committed, so it drops whatever an earlier attempt at the day left."""
    path = folder / LEAKAGE
    with writing(folder):
        saved = path.read_text(encoding="utf-8").splitlines()[1:] if path.exists() else []
        earlier = tuple(f"{each}," for each in range(day))
        rows = [row + "," * (len(COLUMNS) - 1 - row.count(",")) for row in saved if row.startswith(earlier)]
        rows += [",".join(map(str, astuple(finding))) for finding in findings]
        replace_text(path, "\n".join([",".join(COLUMNS), *rows, ""]))


def read_audit(folder: str | Path) -> "pd.DataFrame | None":
    """The findings of the finished days; None if the run was not audited."""
    run = open_run(folder)
    if not (path := run.folder / LEAKAGE).exists():
        return None
    frame = read_typed(path, COLUMNS, ADDED)
    return with_totals(frame[frame["day"] < run.days_done])


def with_totals(findings: "pd.DataFrame", *by: str) -> "pd.DataFrame":
    """Where a file has no total, it is the most that any part gave."""
    most = findings.groupby([*by, "day", "quantity"])["leakage"].transform("max")
    return findings.assign(total_leakage=findings["total_leakage"].fillna(most))


def leakage_by_day(findings: "pd.DataFrame") -> "pd.DataFrame":
    """[day, quantity], so far: the most that is known of the equipment, and the mean of the forecasts."""
    table = findings.pivot_table("total_leakage", "day", "quantity", sort=False).sort_index()
    daily = [name for name in table if name in DAILY]
    return table.cummax().ffill().assign(**{name: table[name].expanding().mean() for name in daily})


def total_leakage(findings: "pd.DataFrame") -> float:
    """From 0 to 1: the mean over the quantities at the end of the run."""
    return max(
        float(leakage_by_day(findings).iloc[-1].mean()), *filter(math.isfinite, overall_leakage(findings))
    )


def overall_leakage(findings: "pd.DataFrame") -> tuple[float, float]:
    """From 0 to 1, the means over quantities and days: before the offer, and from the binding bids alone."""
    last = findings[findings["answers"] == findings.groupby(["day", "evidence"])["answers"].transform("max")]
    binding = last["evidence"] == "bids"
    return float(last["leakage"][~binding].mean()), float(last["leakage"][binding].mean())
