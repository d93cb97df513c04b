"""Prints a comparison. Regimes are rows, and the figures come in blocks that each fit 80 columns."""

from rich.console import Console

from pelagrid.commands._printing import print_table, say, say_flags, say_where
from pelagrid_market.errors import PelagridError
from pelagrid_sim.report.comparison_accounts import account_tables
from pelagrid_sim.report.comparison_page import comparison_flags, is_market
from pelagrid_sim.report.measures import figures, label
from pelagrid_sim.report.wording import known
from pelagrid_sim.studies.comparison.folder import TABLE, Comparison
from pelagrid_sim.wording import count_of

_SPREADS = [f"{name}_{which}" for name in ("premium", "total_leakage") for which in ("median", "min", "max")]
_LEGEND = (
    "System cost: what all parties spend, without their payments to each other.",
    "Leaked: the share of an uninformed guess's error about the aggregator that the messages remove.",
    "Cost against leakage has medians over the secrets; the other figures are of the first secret.",
    "Forced shedding is the mean beyond the plan in real time; not served is the mean of both kinds.",
)


def print_comparison(comparison: Comparison) -> None:
    console, about, rows = Console(), comparison.about, comparison.table.to_dict("records")
    days = count_of(about["days"], "day") + (f" from {about['start']}" if about["start"] else "")
    say(console, f"{about['scenario']}: {days}, seed {about['seed']}, {about['samples']:,} samples", "bold")
    ran = [row for row in rows if not row["failure"]]
    markets, measured = list(filter(is_market, ran)), [row for row in ran if known(row["welfare_loss"])]
    for title, shown, columns in (
        ("Money and carbon", ran, "operator_cost premium aggregator_profit fleet_income emission_t"),
        ("Welfare against a central planner", measured, "system_cost welfare_loss welfare_loss_share"),
        ("Service and effort", ran, "reliability shed_mwh forced_mwh unserved_mwh queries bytes seconds"),
        ("Cost against leakage", markets, " ".join([*_SPREADS, "secrets"])),
        (
            "Mismatch, and leakage by part",
            markets,
            "priced_cost mismatch_cost leakage bid_leakage total_leakage",
        ),
    ):
        if shown:
            console.print()
            say(console, title, "bold")
            keys = columns.split()
            cells = ([row["regime"], *figures(row, keys, comparison.currency)] for row in shown)
            print_table(console, ["", *map(label, keys)], cells)
    for title, (headings, *lines) in account_tables(comparison).items():
        console.print()
        say(console, title, "bold")
        print_table(console, headings, lines)
    if ran:
        console.print()
        for line in _LEGEND:
            say(console, line)
    say_flags(console, comparison_flags(rows, about["regimes"]))
    say_where(console, comparison.folder, comparison.folder / TABLE)
    if not ran:
        raise PelagridError("every regime failed")
