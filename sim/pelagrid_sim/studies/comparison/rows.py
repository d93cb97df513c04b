"""A comparison's figures: one row for each regime."""

from dataclasses import dataclass, fields, replace
from math import nan
from statistics import median
from typing import Any

from pelagrid_agents.designs import PLANNER
from pelagrid_sim.outputs.audit.findings import (
    overall_leakage,
    read_audit,
    total_leakage,
)
from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.studies.comparison.regimes import Regime

SPREAD = "operator_cost", "premium", "total_leakage"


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
    system_cost: float = nan
    welfare_loss: float = nan  # the system cost above the planner's
    welfare_loss_share: float = nan  # of the planner's
    total_leakage: float = nan  # from all that the operator has seen
    # The figures above are those of the first secret. These are over all whose runs finished.
    secrets: float = nan
    failed_secrets: float = nan
    operator_cost_min: float = nan
    operator_cost_median: float = nan
    operator_cost_max: float = nan
    premium_min: float = nan
    premium_median: float = nan
    premium_max: float = nan
    total_leakage_min: float = nan
    total_leakage_median: float = nan
    total_leakage_max: float = nan
    forced_mwh: float = nan  # the part of `unserved_mwh` that is beyond the plan; of the first secret


def blank_row(regime: Regime) -> Row:
    options = regime.options
    strength = nan if options.mask_strength is None else options.mask_strength
    return Row(regime.name, options.method, strength, options.reserve, options.aggregator)


def row_of(regime: Regime, run: Run, seconds: float) -> Row:
    totals, days, findings = run.summary["totals"], run.summary["days"], read_audit(run.folder)
    cost = totals["operator_cost"]
    priced = sum(nan if day["priced_cost"] is None else day["priced_cost"] for day in days)
    leakage, bid_leakage = (nan, nan) if findings is None else overall_leakage(findings)
    return replace(
        blank_row(regime),
        **{each.name: totals[each.name] for each in fields(Row) if each.name in totals},
        priced_cost=priced,
        mismatch_cost=cost - priced,
        unserved_mwh=totals["expected_unserved_mwh"],
        forced_mwh=nan if (forced := totals.get("expected_forced_shed_mwh")) is None else forced,
        bytes=sum(day["message_bytes"] for day in days),
        seconds=seconds,
        leakage=leakage,
        bid_leakage=bid_leakage,
        total_leakage=nan if findings is None else total_leakage(findings),
    )


def over_secrets(draws: list[Row], reference: float) -> Row:
    """One regime's row from a row for each secret. Premiums are over the cost `reference`."""
    if draws[0].failure:
        return draws[0]
    ran = [
        replace(row, premium=(row.operator_cost - reference) / abs(reference) if reference else nan)
        for row in draws
        if not row.failure
    ]
    spread: dict[str, Any] = {
        f"{name}_{which.__name__}": which([getattr(row, name) for row in ran])
        for name in SPREAD
        for which in (min, median, max)
    }
    return replace(ran[0], secrets=len(ran), failed_secrets=len(draws) - len(ran), **spread)


def against_planner(rows: list[Row]) -> list[Row]:
    """A regime without reserve gives a lesser service than the planner, so it has no welfare loss."""
    best = next((row.system_cost for row in rows if row.method == PLANNER), nan)
    losses = [row.system_cost - best if row.reserve else nan for row in rows]
    return [
        replace(row, welfare_loss=loss, welfare_loss_share=loss / abs(best) if best else nan)
        for row, loss in zip(rows, losses, strict=True)
    ]
