"""The page of a sweep: each figure against whichever key the reader picks."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.rendering import render
from pelagrid_sim.report.wording import Flag, Tile, amount, drawable, energy, money, percent
from pelagrid_sim.studies.sweep import Sweep
from pelagrid_sim.wording import count_of

_MOST_ROWS = 500  # of the table; the charts take every point
_MOST_REASONS = 5
_LONGEST_REASON = 600
_MOST_COLOURS = 60
_NO_RESULT = Tile("Points with a result", "none")

_MONEY = {
    "operator_cost": "Operator pays",
    "aggregator_profit": "Aggregator earns",
    "fleet_income": "Fleet earns",
    "system_cost": "System cost",
    "lcoe": "Levelised cost, per MWh",
}
_FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "renewable_share": ("Renewable share", percent),
    "fuel_l": ("Fuel", partial(amount, unit="l")),
    "emission_t": ("Carbon", partial(amount, unit="t")),
    "shed_mwh": ("Planned shedding", energy),
    "expected_forced_shed_mwh": ("Forced shedding, expected", energy),
    "reliability": ("Reliability", percent),
    "gap": ("Gap to best prices", partial(percent, decimals=2)),
}
_DRAWN = (*_MONEY, *_FIGURES, "expected_unserved_mwh", "batteries_shipped", "fallback_days", "cut_short_days")


def sweep_page(sweep: Sweep) -> str:
    table, done = sweep.table, sweep.table[sweep.table["status"] == "ok"]
    sizes = [len(labels) for labels in sweep.axes.values()]
    places = np.unravel_index(done["point"].to_numpy(dtype=int), sizes)
    varied = [name for name, labels in sweep.axes.items() if len(labels) > 1]
    data = {
        "axes": [
            {"name": name, "labels": labels, "places": place.tolist()}
            for (name, labels), place in zip(sweep.axes.items(), places, strict=True)
        ],
        "figures": {key: drawable(done[key]) for key in _DRAWN},
        "colours": distinct_colours(min(max(sizes), _MOST_COLOURS)),
    }
    paid = partial(money, currency=sweep.currency, beside=np.inf)
    figures = {key: (label, paid) for key, label in _MONEY.items()} | _FIGURES
    used = {key: bool((done[key].abs() > 0).any()) for key in ("system_cost", "renewable_share", "fuel_l")}
    used |= {"lcoe": sweep.has_investments, "fleet_income": bool(done["batteries_shipped"].sum())}
    figures = {key: figure for key, figure in figures.items() if used.get(key, True)}
    return render(
        "sweep.html",
        ("sweep",),
        data,
        sweep.currency,
        title=sweep.scenario,
        axes=sweep.axes,
        varied=varied,
        used=used,
        points=len(table),
        finished=len(done),
        tiles=[_extent(done[key], *figures[key]) for key in figures] if len(done) else [_NO_RESULT],
        flags=list(_flags(table, done)),
        cheapest=_rows(done.nsmallest(1, "operator_cost"), sweep),
        rows=_rows(table.head(_MOST_ROWS), sweep),
    )


def _extent(values: "pd.Series[float]", label: str, shown: Callable[[float], str]) -> Tile:
    if values.isna().all():
        return Tile(label, "unknown", ("at every point",))
    low, high = shown(values.min()), shown(values.max())
    return Tile(label, low, ("at every point" if low == high else f"up to {high}",))


def _flags(table: pd.DataFrame, done: pd.DataFrame) -> Iterator[Flag]:
    if pending := int((table["status"] == "pending").sum()):
        yield Flag(f"Unfinished: {count_of(pending, 'point')} to go", "Repeat the command to go on.")
    reasons = table.loc[table["status"] == "failed", "reason"].value_counts()
    for reason, count in reasons.head(_MOST_REASONS).items():
        text = str(reason)
        yield Flag(
            f"{count_of(count, 'point')} failed", text[:_LONGEST_REASON] + "…" * (len(text) > _LONGEST_REASON)
        )
    if others := int(reasons.iloc[_MOST_REASONS:].sum()):
        yield Flag(f"{count_of(others, 'more point')} failed", "sweep.csv gives the reasons.")
    for key, what in (
        ("fallback_days", "fell back to the safe dispatch, which is no equilibrium"),
        ("cut_short_days", "had their pricing cut short by the time limit"),
    ):
        if count := int((done[key] > 0).sum()):
            yield Flag(f"At {count_of(count, 'point')}", f"some days {what}. The charts ring them in red.")


def _rows(table: pd.DataFrame, sweep: Sweep) -> list[dict[str, Any]]:
    """With each label as the user gave it, which a column of mixed types does not keep."""
    sizes = [len(labels) for labels in sweep.axes.values()]
    return [
        {
            **{str(key): value for key, value in row.items()},
            "labels": {
                name: sweep.axes[name][place]
                for name, place in zip(sweep.axes, np.unravel_index(row["point"], sizes), strict=True)
            },
        }
        for row in table.to_dict("records")
    ]
