"""An audit as the charts take it."""

from typing import Any

import pandas as pd

from pelagrid_sim.outputs.audit.findings import leakage_by_day
from pelagrid_sim.report.wording import drawable

_QUANTITIES = {
    "cycling_cost": "Cycling cost",
    "reserve_cost": "Reserve cost",
    "wind": "Renewable forecast",
    "storage_mw": "Storage power",
    "storage_mwh": "Storage size",
    "wear_cost": "Wear cost",
    "loss": "Storage losses",
    "stored_value": "Stored value",
    "forecast_error": "Forecast error",
}


def quantity_label(quantity: object) -> str:
    return _QUANTITIES.get(str(quantity), str(quantity))


def leakage_lines(audit: pd.DataFrame, by: str) -> dict[str, list[dict[str, Any]]]:
    """A line for each value of the column `by`: by the first day's trials, by binding bids, and in all."""
    trials = audit[audit["evidence"] == "trials"]
    evidence = {
        "trials": trials[trials["day"] == trials["day"].min()],
        "bids": audit[audit["evidence"] == "bids"],
    }
    label = quantity_label if by == "quantity" else str
    lines = {
        kind: [_line(label(name), rows) for name, rows in found.groupby(by, sort=False)]
        for kind, found in evidence.items()
    }
    totals = ((name, leakage_by_day(rows).mean(axis=1)) for name, rows in audit.groupby(by, sort=False))
    lines["total"] = [
        {"name": label(name), "answers": drawable(mean.index + 1), "leakage": drawable(mean)}
        for name, mean in totals
    ]
    return lines


def _line(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    mean = rows.groupby("answers")["leakage"].mean()
    return {"name": name, "answers": drawable(mean.index), "leakage": drawable(mean)}


def learnt(audit: pd.DataFrame) -> dict[str, Any]:
    """[regime, quantity]: the total leakage at the end of the run."""
    last = {name: leakage_by_day(rows).iloc[-1] for name, rows in audit.groupby("regime", sort=False)}
    table = pd.DataFrame.from_dict(last, orient="index")
    return {
        "regimes": list(table.index),
        "quantities": [quantity_label(quantity) for quantity in table.columns],
        "leakage": [drawable(row) for row in table.to_numpy()],
    }
