"""The page of a sweep: each figure against whichever key the reader picks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pelagrid_sim.report.measures import figure, label
from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.rendering import Page
from pelagrid_sim.report.wording import Flag, Tile, drawable
from pelagrid_sim.studies.sweep import Sweep
from pelagrid_sim.wording import count_of

_MOST_ROWS = 500  # of the table; the charts take every point
_MOST_REASONS = 5
_LONGEST_REASON = 600
_MOST_COLOURS = 60
_MONEY = "operator_cost aggregator_profit fleet_income system_cost lcoe"
_SHOWN = (
    f"{_MONEY} renewable_share fuel_l emission_t shed_mwh expected_forced_shed_mwh reliability gap".split()
)
_DRAWN = (*_SHOWN, "expected_unserved_mwh", "batteries_shipped", "fallback_days", "cut_short_days")


def sweep_page(sweep: Sweep) -> Page:
    table, done = sweep.table, sweep.table[sweep.table["status"] == "ok"]
    sizes = [len(labels) for labels in sweep.axes.values()]
    places = np.unravel_index(done["point"].to_numpy(dtype=int), sizes)
    data = {
        "axes": [
            {"name": name, "labels": labels, "places": place.tolist()}
            for (name, labels), place in zip(sweep.axes.items(), places, strict=True)
        ],
        "figures": {key: drawable(done[key]) for key in _DRAWN},
        "kilo": bool(done["expected_unserved_mwh"].max() < 1),
        "colours": distinct_colours(min(max(sizes), _MOST_COLOURS)),
    }
    used = {key: bool((done[key].abs() > 0).any()) for key in ("system_cost", "renewable_share", "fuel_l")}
    used |= {"lcoe": sweep.has_investments, "fleet_income": done["batteries_shipped"].sum() > 0}
    columns = [key for key in _SHOWN if used.get(key, True)]
    tiles = [_extent(done[key], key, sweep.currency) for key in columns if done[key].notna().any()]
    words = {
        "title": sweep.scenario,
        "axes": sweep.axes,
        "varied": sweep.varied,
        "columns": columns,
        "points": len(table),
        "finished": len(done),
        "tiles": tiles or [Tile("Points with a result", "none")],
        "flags": list(sweep_flags(table)),
        "cheapest": sweep.rows(done.nsmallest(1, "operator_cost")),
        "rows": sweep.rows(table.head(_MOST_ROWS)),
    }
    return Page("sweep", (), sweep.currency, data, words)


def _extent(values: "pd.Series[float]", key: str, currency: str) -> Tile:
    low, high = (figure(value, key, currency) for value in (values.min(), values.max()))
    return Tile(label(key), low, ("at every point" if low == high else f"up to {high}",))


def sweep_flags(table: pd.DataFrame) -> Iterator[Flag]:
    if pending := int((table["status"] == "pending").sum()):
        yield Flag(f"Unfinished: {count_of(pending, 'point')} to go", "Repeat the command to go on.")
    reasons = table.loc[table["status"] == "failed", "reason"].value_counts()
    for reason, count in reasons.head(_MOST_REASONS).items():
        text = str(reason)
        text = text if len(text) <= _LONGEST_REASON else f"{text[:_LONGEST_REASON]}…"
        yield Flag(f"{count_of(count, 'point')} failed", text)
    if others := int(reasons.iloc[_MOST_REASONS:].sum()):
        yield Flag(f"{count_of(others, 'more point')} failed", "sweep.csv gives the reasons.")
    for key, what in (
        ("fallback_days", "fell back to the safe dispatch, which is no equilibrium"),
        ("cut_short_days", "had their pricing cut short by the time limit"),
    ):
        if count := int((table[key] > 0).sum()):
            yield Flag(f"At {count_of(count, 'point')}", f"some days {what}. The charts ring them in red.")
