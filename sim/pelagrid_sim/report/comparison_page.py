"""The page of a comparison: what secrecy costs, what leaks anyway, and what the market is worth."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from pelagrid_agents.designs import methods_that
from pelagrid_sim.outputs.runs.layout import REPORT
from pelagrid_sim.report.comparison_accounts import account_tables
from pelagrid_sim.report.leakage import leakage_lines, learnt
from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.rendering import Page
from pelagrid_sim.report.wording import Flag, Tile, drawable, energy, known, money, percent, signed
from pelagrid_sim.studies.comparison.folder import Comparison
from pelagrid_sim.wording import count_of

Regime = dict[Any, Any]  # a row of the comparison's table

_DISCLOSING = set(methods_that("discloses")) - set(methods_that("masks"))
_COLUMNS = (
    "operator_cost premium system_cost welfare_loss aggregator_profit fleet_income emission_t shed_mwh "
    "forced_mwh unserved_mwh reliability total_leakage queries bytes seconds"
)


def is_market(regime: Regime) -> bool:
    """With prices, reserve and the aggregator."""
    return bool(
        regime["reserve"] and regime["aggregator"] and regime["method"] not in methods_that("central")
    )


def comparison_page(comparison: Comparison) -> Page:
    regimes: list[Regime] = comparison.table.to_dict("records")
    for regime, colour in zip(regimes, distinct_colours(len(regimes)), strict=True):
        page = f"{regime['regime']}/{REPORT}"
        link = f"./{quote(page)}" if (comparison.folder / page).is_file() else None
        regime.update(colour=colour, link=link, whole=is_market(regime))
    done = [regime for regime in regimes if not regime["failure"]]
    audit, planned = comparison.leakage, any(known(regime["welfare_loss"]) for regime in done)
    drawn = [
        {key: drawable([value])[0] if isinstance(value, float) else value for key, value in regime.items()}
        for regime in done
    ]
    data = {
        "regimes": drawn,
        "twin_methods": methods_that("masks"),
        "kilo": all(regime["unserved_mwh"] < 1 for regime in done),
        "leakage": leakage_lines(audit, "regime"),
        "learnt": learnt(audit),
    }
    words = {
        "title": comparison.about["scenario"],
        "about": comparison.about,
        "regimes": regimes,
        "accounts": account_tables(comparison),
        "columns": [key for key in _COLUMNS.split() if planned or key != "welfare_loss"],
        "tiles": list(_tiles(done, comparison.currency)),
        "flags": list(comparison_flags(regimes, comparison.about["regimes"])),
    }
    return Page("comparison", ("leakage", "comparison_charts"), comparison.currency, data, words)


def _tiles(done: list[Regime], currency: str) -> Iterator[Tile]:
    whole = [regime for regime in done if regime["whole"]]
    if base := next((regime for regime in whole if regime["method"] in _DISCLOSING), None):
        earned = (
            f"aggregator earns {money(base['aggregator_profit'], currency)}",
            f"fleet earns {money(base['fleet_income'], currency)}",
        )
        yield Tile("Operator pays, told everything", money(base["operator_cost"], currency), earned)
        if known(base["welfare_loss"]):
            remarks = f"{signed(base['welfare_loss_share'])} in system cost", f"under {base['regime']}"
            yield Tile("Welfare lost against a planner", money(base["welfare_loss"], currency), remarks)
    if private := [regime for regime in whole if regime["method"] not in _DISCLOSING]:
        cheapest = min(private, key=lambda regime: regime["operator_cost_median"])
        yield _against("Cheapest without disclosure", cheapest, base, _leaks(cheapest), currency)
    if audited := [regime for regime in private if known(regime["total_leakage"])]:
        tightest = min(
            audited,
            key=lambda regime: (round(regime["total_leakage_median"], 2), regime["operator_cost_median"]),
        )
        yield _against("Leaking least", tightest, base, _leaks(tightest), currency)
    for regime in done:
        if not (regime["reserve"] and regime["aggregator"]):
            label = "Without reserve" if regime["aggregator"] else "Without the aggregator"
            unserved = f"{energy(regime['unserved_mwh'])} not served, planned or forced"
            yield _against(label, regime, base, unserved, currency)


def _leaks(regime: Regime) -> str:
    secrets = f", medians of {regime['secrets']:.0f} secrets" if regime["secrets"] > 1 else ""
    return f"{regime['regime']}, leakage {percent(regime['total_leakage_median'], 0)}{secrets}"


def _against(label: str, regime: Regime, base: Regime | None, remark: str, currency: str) -> Tile:
    premium = []
    if base and known(regime["premium"]):
        premium.append(f"{signed(regime['premium_median'])} on {base['regime']}")
    return Tile(label, money(regime["operator_cost_median"], currency), (*premium, remark))


def comparison_flags(regimes: list[Regime], planned: list[str]) -> Iterator[Flag]:
    if missing := [name for name in planned if name not in {regime["regime"] for regime in regimes}]:
        yield Flag("Unfinished", f"These regimes have not been run: {', '.join(missing)}.")
    for regime in regimes:
        name = regime["regime"]
        if regime["failure"]:
            yield Flag(f"{name} failed", regime["failure"])
        if regime["fallback_days"] > 0:
            title = f"{name} could not clear on {count_of(regime['fallback_days'], 'day')}"
            yield Flag(title, "Its figures include the safe dispatch, which is no equilibrium.")
        if regime["failed_secrets"] > 0:
            title = f"{name} failed with {count_of(regime['failed_secrets'], 'secret')}"
            yield Flag(title, "Its medians and ranges leave those runs out.")
        if regime["cut_short_days"] > 0:
            title = f"The time limit cut {name} short on {count_of(regime['cut_short_days'], 'day')}"
            yield Flag(title, "With more time it may find cheaper prices.")
