"""One regime's line in the table of a comparison."""

from dataclasses import dataclass, replace
from math import nan

from pelagrid_sim.audit.findings import overall_leakage, read_audit
from pelagrid_sim.comparison.regimes import Regime
from pelagrid_sim.runs import Run


@dataclass(frozen=True)
class Row:
    """Money and energy are sums over the days, and day-ahead unless said. A failed regime has no figures."""

    regime: str
    method: str
    mask_strength: float
    reserve: bool
    aggregator: bool
    operator_cost: float = nan
    premium: float = nan  # over `tightened`, as a fraction
    priced_cost: float = nan  # what the operator expected of its prices
    mismatch_cost: float = nan  # what the binding bids cost beyond that
    aggregator_profit: float = nan
    fleet_income: float = nan
    emission_t: float = nan
    shed_mwh: float = nan
    unserved_mwh: float = nan  # expected in real time
    reliability: float = nan
    queries: float = nan
    bytes: float = nan  # of all messages
    seconds: float = nan
    leakage: float = nan  # from the disclosure or the trial bids
    bid_leakage: float = nan  # from the binding bids alone
    fallback_days: float = nan
    cut_short_days: float = nan
    failure: str = ""


def blank_row(regime: Regime) -> Row:
    options = regime.options
    strength = nan if options.mask_strength is None else options.mask_strength
    return Row(regime.name, options.method, strength, options.reserve, options.aggregator)


def row_of(regime: Regime, run: Run, seconds: float, reference_cost: float | None) -> Row:
    """`reference_cost` is None for the regime that gives it."""
    totals, days, findings = run.summary["totals"], run.summary["days"], read_audit(run.folder)
    cost = totals["operator_cost"]
    reference = cost if reference_cost is None else reference_cost
    priced = sum(nan if day["priced_cost"] is None else day["priced_cost"] for day in days)
    leakage, bid_leakage = (nan, nan) if findings is None else overall_leakage(findings)
    copied = "operator_cost aggregator_profit fleet_income emission_t shed_mwh reliability queries"
    return replace(
        blank_row(regime),
        **{name: totals[name] for name in (*copied.split(), "fallback_days", "cut_short_days")},
        premium=(cost - reference) / abs(reference) if reference else nan,
        priced_cost=priced,
        mismatch_cost=cost - priced,
        unserved_mwh=totals["expected_unserved_mwh"],
        bytes=sum(day["message_bytes"] for day in days),
        seconds=seconds,
        leakage=leakage,
        bid_leakage=bid_leakage,
    )
