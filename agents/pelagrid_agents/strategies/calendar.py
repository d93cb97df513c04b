"""Which day it is, as every strategy is told."""

import datetime
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Dated:
    day_number: int = 0  # of the run, from 0
    date: datetime.date | None = None  # None where the scenario has no dates


def dated(day_number: int, start: datetime.date | None) -> dict[str, Any]:
    """The fields of a `Dated`, in a run that begins on `start`."""
    return {"day_number": day_number, "date": start and start + datetime.timedelta(day_number)}
