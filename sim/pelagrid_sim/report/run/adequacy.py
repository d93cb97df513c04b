"""The report's tables of adequacy: the indices, how long each island can last, and what broke down."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.report.run.day_tables import has_rows, read_days
from pelagrid_sim.report.run.endurance import LONGEST_H, Endurance
from pelagrid_sim.report.wording import UNKNOWN, amount, percent

Rows = list[list[str]]
_CAUSES = {
    "diesel": "a set out",
    "cable": "a cable out",
    "storage": "a store out",
    "renewable": "renewables out",
    "ships": "batteries overdue",
    "plan": "planned",
    "forecast": "forecast errors",
}
_MOST_UNITS = 20


def index_rows(adequacy: Mapping[str, Any] | None, kilo: bool) -> Rows:
    def interval(estimate: Mapping[str, float | None], factor: float = 1) -> str:
        value, low, high = (each and factor * each for each in map(estimate.get, ("value", "low", "high")))
        return amount(value) + (f" ({amount(low)} to {amount(high)})" if high else "")

    def causes(indices: Mapping[str, Any]) -> Iterator[str]:
        for cause, own in sorted(indices["causes"].items(), key=lambda each: -each[1]["eens_mwh"]["value"]):
            yield f"{_CAUSES[cause]} {percent(own['eens_mwh']['value'] / indices['eens_mwh']['value'], 0)}"

    return [
        [
            name,
            interval(indices["lole_h"]),
            interval(indices["eens_mwh"], 1000 if kilo else 1),
            interval(indices["interruptions"]),
            ", ".join(causes(indices)) or UNKNOWN,
        ]
        for name, indices in (
            [*adequacy["islands"].items(), ("All islands", adequacy["system"])] if adequacy else ()
        )
    ]


def endurance_rows(endurance: Endurance | None, islands: list[str], ships: bool) -> Rows:
    def lasts(hours: float) -> str:
        return "a week or more" if hours >= LONGEST_H else f"{hours:g} h"

    if endurance is None:
        return []
    cases = [endurance.without_ships_h, endurance.without_set_h] if ships else [endurance.without_set_h]
    return [
        [name, *(lasts(figure(hours[row])) for hours in cases for figure in (np.min, np.median))]
        for row, name in enumerate(islands)
    ]


def outage_rows(run: Run) -> Rows:
    """The units that were out the longest."""
    count, hours = Counter[str](), Counter[str]()
    for tables in read_days(run, ["outages"]) if has_rows(run, "outages") else ():
        for unit, length in zip(
            tables["outages"].texts("asset"), tables["outages"].numbers("hours"), strict=True
        ):
            count[unit], hours[unit] = count[unit] + 1, hours[unit] + length
    return [[unit, f"{count[unit]:,}", f"{total:,g}"] for unit, total in hours.most_common(_MOST_UNITS)]
