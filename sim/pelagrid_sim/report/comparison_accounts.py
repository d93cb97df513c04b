"""A comparison's parties and differences, as tables for its page and for the terminal."""

from functools import partial

from pelagrid_agents.designs import DEFAULT_METHOD
from pelagrid_sim.report.wording import energy, known, money, percent
from pelagrid_sim.studies.comparison.accounts import DIFFERENCES, PARTIES
from pelagrid_sim.studies.comparison.folder import Comparison

_FIGURES = {"system_cost": "system cost", "shed_mwh": "load shed"}


def account_tables(comparison: Comparison) -> dict[str, list[list[str]]]:
    """By title. The first row of each holds its headings."""
    parties, seeds = comparison.accounts(PARTIES), comparison.about.get("seeds", 1)
    paid = partial(money, currency=comparison.currency, beside=parties["pays"].max())
    who = [["", "Party", "Pays", "Receives", "Own costs", "Assets", "Recovers"]]
    for row in parties.to_dict("records"):
        recovers = percent(row["recovered"], 0) if known(row["recovered"]) else ""
        if known(row["tariff"]):
            recovers = f"at {money(row['tariff'], comparison.currency, 1e6)}/MWh"
        amounts = (paid(row[key]) for key in ("pays", "receives", "own_costs", "capital_cost"))
        who.append([row["regime"] * (row["party"] == "operator"), row["party"], *amounts, recovers])
    sure = [["", "", "Mean", "95% from", "to"]]
    for row in comparison.accounts(DIFFERENCES).to_dict("records") if seeds > 1 else ():
        shown = energy if row["figure"] == "shed_mwh" else paid
        figure = _FIGURES.get(row["figure"], f"gain of {row['party']}")
        cells = (shown(row[key]) if known(row[key]) else "" for key in ("mean", "low", "high"))
        sure.append([row["regime"] * (row["figure"] == "system_cost"), figure, *cells])
    over = f", mean of {seeds} seeds" * (seeds > 1)
    tables = {
        f"Who pays and who earns, as realised{over}": who,
        f"Beyond {DEFAULT_METHOD}, seed by seed": sure,
    }
    return {title: rows for title, rows in tables.items() if len(rows) > 1}
