"""Reads every series of a scenario, for the days of a run."""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from pelagrid_agents.sections import Series
from pelagrid_sim.scenario.entries import Tables, entries, if_valid, table_at
from pelagrid_sim.scenario.problems import Problems
from pelagrid_sim.scenario.schema import Timing
from pelagrid_sim.series.spec import SeriesSpec, as_date
from pelagrid_sim.series.units import unit_named

_SERIES = {
    ("operator", "islands"): ("load", "actual_load"),
    ("aggregator", "sites"): ("wind", "actual_wind"),
    ("fleet", "routes"): ("vessels", "wind_speed", "actual_wind_speed"),
}


def read_profiles(
    tables: Tables, folder: Path, days: int | None, start: date | str | None, problems: Problems
) -> tuple[dict[str, Series], date | None, int]:
    timing = if_valid(Timing, tables)
    if timing is None or problems.found:
        return {}, None, 1
    days, first, series = days or timing.days, as_date(start) or timing.start, {}
    for (party, kind), keys in _SERIES.items():
        for entry, key in ((entry, key) for entry in entries(tables, party, kind) for key in keys):
            if not (spec := if_valid(SeriesSpec, entry.table.get(key))):
                continue
            skip, cells = 0, spec.values or [spec.constant] * timing.slots
            if spec.column:
                rows = list(
                    csv.reader((folder / (spec.file or timing.series_file.file)).read_text().splitlines())
                )
                top = next(i for i, row in enumerate(rows) if spec.column in row)
                cells = [row[rows[top].index(spec.column)] for row in rows[top + 1 :]]
                if rows[top][0] == "time":
                    begins = date.fromisoformat(rows[top + 1][0][:10])
                    first = first or begins
                    skip = (first - begins) // timedelta(days=1)
            values = np.array(cells, dtype=float).reshape(-1, timing.slots)
            values = values / unit_named(spec.unit or "MW").per_standard
            if spec.power_curve:
                curve = table_at(tables, "aggregator", "power_curves", spec.power_curve)
                values = spec.rated_mw * np.interp(values, curve["speed"], curve["output"], 0, 0)
            series[f"{entry.key}.{key}"] = Series(spec.scale * values[skip : skip + days])
    return series, first, days
