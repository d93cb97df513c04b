"""The short summary that ends a run."""

import math
from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.table import Table

from pelagrid.commands._terminal import dollars, say
from pelagrid_sim.audit.findings import overall_leakage, read_audit
from pelagrid_sim.report import REPORT
from pelagrid_sim.runs import Run
from pelagrid_sim.wording import count_of

Day = dict[str, Any]
_DAYS_NAMED = 3


def print_run_summary(run: Run) -> None:
    console, days, totals = Console(), run.summary["days"], run.summary["totals"]

    say(console, _title(run), "bold")
    console.print(_accounts(totals))
    priced = run.manifest.options.aggregator
    for line in (*(_optimality(days) if priced else ()), *_privacy(run), *_risk(days, totals), *_notes(days)):
        say(console, line)
    for line in _fallbacks(days):
        say(console, line, "bold red")
    say(console, f"Results: {run.folder}")
    if (run.folder / REPORT).is_file():
        say(console, f"Report: {run.folder / REPORT}")


def _title(run: Run) -> str:
    manifest, options = run.manifest, run.manifest.options
    strategies = run.summary["days"][0]["strategies"]
    parts = [count_of(manifest.days, "day") + (f" from {manifest.start}" if manifest.start else "")]
    if options.aggregator and "operator" not in strategies:
        parts.append(f"method {options.method}")
    if options.mask_strength is not None:
        parts.append(f"strength {options.mask_strength:g}")
    parts += [f"{role} strategy {name}" for role, name in strategies.items()]
    parts += ["no reserve"] * (not options.reserve) + ["no aggregator"] * (not options.aggregator)
    return f"{manifest.scenario}: {', '.join(parts)}, seed {options.seed}"


def _accounts(totals: dict[str, float]) -> Table:
    table = Table("", box=None, padding=(0, 0, 0, 2))
    for heading in "day-ahead", "realised":
        table.add_column(heading, justify="right")
    for label, key, shown in (
        ("Operator cost", "operator_cost", dollars),
        ("Aggregator profit", "aggregator_profit", dollars),
        ("Fleet income", "fleet_income", dollars),
        ("Batteries shipped", "batteries_shipped", "{:,}".format),
        ("Carbon", "emission_t", "{:z,.2f} t".format),
        ("Load shed", "shed_mwh", "{:z,.2f} MWh".format),
        ("Surplus dumped", "dump_mwh", "{:z,.2f} MWh".format),
    ):
        table.add_row(label, shown(totals[key]), shown(totals[f"realised_{key}"]))
    return table


def _optimality(days: list[Day]) -> Iterator[str]:
    gaps = [day["gap"] for day in days if day["gap"] is not None]
    if not gaps:
        yield "No lower bound, so the gap to the cheapest prices is unknown."
    elif len(days) == 1:
        bound = dollars(days[0]["lower_bound"])
        yield f"No prices can cost the operator less than {bound}: a gap of {gaps[0]:z.2%}."
    else:
        mean, most = sum(gaps) / len(gaps), max(gaps)
        bounded = count_of(len(gaps), "day")
        yield f"Gap to the lower bound on {bounded}: {mean:z.2%} on average, {most:z.2%} at most."
    if queries := sum(day["queries"] for day in days):
        yield f"The operator asked for {count_of(queries, 'trial bid')}."
    if cut := sum(day["cut_short"] for day in days):
        hurried = count_of(cut, "day")
        yield f"The time limit cut pricing short on {hurried}; another run may give other results."


def _privacy(run: Run) -> Iterator[str]:
    priced = [day for day in run.summary["days"] if day.get("priced_cost") is not None]
    if run.manifest.options.mask_strength is not None and priced:
        expected, cost = (sum(day[key] for day in priced) for key in ("priced_cost", "operator_cost"))
        yield f"The twin promised {dollars(expected)}, so its mismatch cost {dollars(cost - expected)}."
    if (findings := read_audit(run.folder)) is not None:
        before, binding = overall_leakage(findings)
        trials = "" if math.isnan(before) else f"{before:.0%} before the offer, and "
        yield f"Leakage of the aggregator's parameters: {trials}{binding:.0%} from binding bids alone."


def _risk(days: list[Day], totals: dict[str, float]) -> Iterator[str]:
    sampled = days[0]["monte_carlo"]
    interval = sampled["reliability"]
    spread = f"95% interval {interval['low']:.2%} to {interval['high']:.2%}; " if len(days) == 1 else ""
    clean = sum(day["monte_carlo"]["days_without_violation"]["value"] for day in days) / len(days)
    yield f"Real time, {count_of(sampled['samples'], 'sample')} a day:"
    closed_form = f"closed form {totals['reliability_closed_form']:.2%}"
    yield f"  Reliability {totals['reliability']:.2%} ({spread}{closed_form})"
    yield f"  The reserve covered every island all day in {clean:.1%} of the samples"
    yield f"  Expected energy not served {totals['expected_unserved_mwh']:z,.3f} MWh"
    tail = f", and {dollars(sampled['operator_cost_cvar95']['value'])} in the dearest 5%" * (len(days) == 1)
    yield f"  Expected operator cost {dollars(totals['expected_operator_cost'])}{tail}"


def _notes(days: list[Day]) -> Iterator[str]:
    noted = [day for day in days if day["notes"] and not day["fallback"]]
    for day in noted[:_DAYS_NAMED]:
        yield f"Note on day {day['day']}: {'; '.join(day['notes'])}"
    if len(noted) > _DAYS_NAMED:
        yield f"summary.json has notes on {count_of(len(noted) - _DAYS_NAMED, 'day')} more."


def _fallbacks(days: list[Day]) -> Iterator[str]:
    if fallen := [day for day in days if day["fallback"]]:
        yield (
            f"WARNING: the market could not clear on {len(fallen)} of {count_of(len(days), 'day')}. "
            "The figures above include the fallback to the safe dispatch, which is no equilibrium; "
            "see summary.json."
        )
    for day in fallen[:_DAYS_NAMED]:
        yield f"  day {day['day']}: {day['fallback']}"
