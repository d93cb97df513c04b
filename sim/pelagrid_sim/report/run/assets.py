"""Whether each party's income covers its investments, in the words of both the page and the terminal."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pelagrid_sim.report.wording import percent
from pelagrid_sim.wording import count_of

Totals = Mapping[str, Any]  # of `summary.json`


@dataclass(frozen=True)
class Verdict:
    text: str
    short: bool = False  # of what the assets cost


def has_investments(totals: Totals) -> bool:
    return any(totals.get(f"{role}_capital_cost") for role in ("operator", "aggregator", "fleet"))


def verdicts(totals: Totals, trading: bool, paid: Callable[[float], str]) -> Iterator[Verdict]:
    """On the realised days. Without `trading`, only the operator has accounts."""
    if not has_investments(totals):
        return
    period = count_of(totals["days"], "day")
    if served_mwh := totals["realised_served_mwh"]:
        spent = totals["realised_operator_cost"] - totals["realised_shedding_cost"]
        assets = totals["operator_capital_cost"]
        yield Verdict(
            f"The operator needs a tariff of {paid((spent + assets) / served_mwh)}/MWh to cover "
            f"{paid(spent)} of costs and {paid(assets)} for its assets over {period}."
        )
    for role in ("aggregator", "fleet") if trading else ():
        if assets := totals[f"{role}_capital_cost"]:
            profit = totals[f"realised_{role}_profit"]
            made = f"it {'earns' if profit >= 0 else 'loses'} {paid(abs(profit))} over {period}"
            share = f", so it recovers {percent(profit / assets, 0)}" * (0 < profit < assets)
            covers = "covers" if profit >= assets else "does not cover"
            text = f"The {role}'s income {covers} its assets: {made}, and they cost {paid(assets)}{share}."
            yield Verdict(text, profit < assets)
