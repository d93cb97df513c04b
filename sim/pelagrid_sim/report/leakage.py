"""What the audit says that the operator could learn, as lines to draw."""

from typing import TYPE_CHECKING, Any

from pelagrid_sim.report.wording import drawable

if TYPE_CHECKING:
    import pandas as pd

_QUANTITIES = {
    "cycling_cost": "Cycling cost",
    "reserve_cost": "Reserve cost",
    "wind": "Wind forecast",
    "storage_mw": "Storage power",
    "storage_mwh": "Storage size",
}


def quantity_label(quantity: object) -> str:
    return _QUANTITIES.get(str(quantity), str(quantity))


def leakage_lines(audit: "pd.DataFrame", by: str) -> dict[str, list[dict[str, Any]]]:
    """A line for each value of the column `by`: against the first day's trial bids, and the binding bids."""
    trials = audit[audit["evidence"] == "trials"]
    evidence = {
        "trials": trials[trials["day"] == trials["day"].min()],
        "bids": audit[audit["evidence"] == "bids"],
    }
    label = quantity_label if by == "quantity" else str
    return {
        kind: [_line(label(name), rows) for name, rows in found.groupby(by, sort=False)]
        for kind, found in evidence.items()
    }


def _line(name: str, rows: "pd.DataFrame") -> dict[str, Any]:
    mean = rows.groupby("answers")["leakage"].mean()
    return {"name": name, "answers": drawable(mean.index), "leakage": drawable(mean)}
