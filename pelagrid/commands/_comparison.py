"""Prints a comparison. Regimes are rows, and the figures come in blocks that each fit 80 columns."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pelagrid.commands._terminal import say, say_if_held
from pelagrid_agents.methods import PLANNER
from pelagrid_market.errors import PelagridError
from pelagrid_sim.report import REPORT
from pelagrid_sim.report.wording import energy
from pelagrid_sim.studies.comparison import TABLE, Comparison
from pelagrid_sim.wording import count_of, money, printable

Row = dict[Any, Any]
Column = tuple[str, str, Callable[[float], str] | None]  # heading, key, and its format; None is money

_COST: Column = ("operator\ncost", "operator_cost", None)
_PREMIUM: Column = ("over\ntightened", "premium", "{:+z.2%}".format)
_MONEY: list[Column] = [
    _COST,
    _PREMIUM,
    ("aggregator\nprofit", "aggregator_profit", None),
    ("fleet\nincome", "fleet_income", None),
    ("carbon\n(t)", "emission_t", "{:z,.2f}".format),
]
_WELFARE: list[Column] = [
    ("system\ncost", "system_cost", None),
    ("welfare\nlost", "welfare_loss", None),
    ("over\nplanner", "welfare_loss_share", "{:+z.2%}".format),
]
_SERVICE: list[Column] = [
    ("reliability", "reliability", "{:.2%}".format),
    ("planned\nshedding", "shed_mwh", energy),
    ("forced\nshedding", "forced_mwh", energy),
    ("not\nserved", "unserved_mwh", energy),
    ("queries", "queries", "{:,.0f}".format),
    ("sent\n(MB)", "bytes", lambda count: f"{count / 1e6:,.1f}"),
    ("time\n(s)", "seconds", "{:,.1f}".format),
]
_PRIVACY: list[Column] = [
    ("over\ntightened", "premium_median", "{:+z.2%}".format),
    ("least", "premium_min", "{:+z.1%}".format),
    ("most", "premium_max", "{:+z.1%}".format),
    ("leaked\nin all", "total_leakage_median", "{:.0%}".format),
    ("least", "total_leakage_min", "{:.0%}".format),
    ("most", "total_leakage_max", "{:.0%}".format),
    ("secrets", "secrets", "{:.0f}".format),
]
_PARTS: list[Column] = [
    ("cost\nexpected", "priced_cost", None),
    ("cost of\nmismatch", "mismatch_cost", None),
    ("leaked\nbefore offer", "leakage", "{:.0%}".format),
    ("leaked by\nbinding bids", "bid_leakage", "{:.0%}".format),
    ("leaked\nin all", "total_leakage", "{:.0%}".format),
]
_LEGEND = (
    "System cost: what all three parties spend, without their payments to each other.",
    "Leaked: the share of an uninformed guess's error about the aggregator that the messages remove.",
    "Cost against leakage has medians over the secrets; the other figures are of the first secret.",
    "Forced shedding is the mean beyond the plan in real time; not served is the mean of both kinds.",
)


def print_comparison(comparison: Comparison) -> None:
    console, about = Console(), comparison.about
    rows = comparison.table.to_dict("records")
    ran = [row for row in rows if not row["failure"]]

    days = count_of(about["days"], "day") + (f" from {about['start']}" if about["start"] else "")
    say(console, f"{about['scenario']}: {days}, seed {about['seed']}, {about['samples']:,} samples", "bold")
    private = [row for row in ran if row["reserve"] and row["aggregator"] and row["method"] != PLANNER]
    measured = [row for row in ran if not math.isnan(row["welfare_loss"])]
    for title, columns, shown in (
        ("Money and carbon", _MONEY, ran),
        ("Welfare against a central planner", _WELFARE, measured),
        ("Service and effort", _SERVICE, ran),
        ("Cost against leakage", _PRIVACY, private),
        ("Mismatch, and leakage by part", _PARTS, private),
    ):
        if shown:
            console.print()
            say(console, title, "bold")
            console.print(_table(columns, shown, comparison.currency))
    if ran:
        console.print()
        for line in _LEGEND:
            say(console, line)
    for line in _warnings(rows):
        say(console, line, "bold red")
    say_if_held(console, comparison.folder / TABLE)
    say(console, f"Results: {comparison.folder}")
    if (comparison.folder / REPORT).is_file():
        say(console, f"Report: {comparison.folder / REPORT}")
    if not ran:
        raise PelagridError("every regime failed")


def _table(columns: list[Column], rows: list[Row], currency: str) -> Table:
    table, paid = Table(box=None, padding=(0, 0, 0, 2)), partial(money, currency=currency)
    table.add_column("", overflow="fold")
    for heading, _, _ in columns:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        cells = ("-" if math.isnan(row[key]) else (shown or paid)(row[key]) for _, key, shown in columns)
        name = row["regime"] + "*" * bool(row["fallback_days"])
        table.add_row(*(Text(printable(cell)) for cell in (name, *cells)))
    return table


def _warnings(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        if row["failure"]:
            yield f"{row['regime']} failed: {row['failure']}"
            continue
        if days := int(row["fallback_days"]):
            yield f"* {row['regime']}: the market could not clear on {days} of the days, which fell back"
        if row["failed_secrets"] > 0:
            runs = count_of(int(row["failed_secrets"]), "run")
            yield f"{row['regime']}: the spread leaves out {runs} that failed"
        if days := int(row["cut_short_days"]):
            yield f"{row['regime']}: the time limit cut pricing short on {days} of the days"
