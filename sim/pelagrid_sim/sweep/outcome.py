"""What became of one point."""

from dataclasses import dataclass, field, fields
from typing import Literal

from pelagrid_sim.results.totals import Totals

FIGURES = (*(total.name for total in fields(Totals)), "lower_bound", "gap", "seconds")


@dataclass(frozen=True)
class Outcome:
    status: Literal["ok", "failed", "pending"]
    reason: str = ""
    figures: dict[str, int | float | None] = field(default_factory=dict)  # of `FIGURES`, if it is ok
    run_zip: bytes | None = None  # its run folder, if that was asked for


PENDING = Outcome("pending")
