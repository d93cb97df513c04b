"""Who paid whom for what, and whether each party's income covers its investments."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from pelagrid_sim.report.run.headline import DayEntry, by_day
from pelagrid_sim.report.wording import percent
from pelagrid_sim.wording import count_of
from pelagrid_transport.message import title

Totals = Mapping[str, Any]  # of `summary.json`
Line = tuple[str, float, float]  # its label, as planned, and as realised
_ADDED = dict.fromkeys(
    ("starts", "extension", "sailing", "operator_fees", "side_payment"), 0.0
)  # which release 0.1 lacks, and which are listed only if paid
_ENERGY = "energy_payment balancing_payment"
# Each label with the parts of a day's `costs` that it adds up.
_OWN_COSTS = {
    "Diesel fuel": "fuel",
    "Starting sets": "starts",
    "Carbon price": "carbon",
    "Diesel reserve": "diesel_reserve",
    "Load shed": "shedding",
    "Your extension": "extension",
    "Its own vessels": "sailing",
    "Fees to the fleet": "operator_fees",
}
_SIDE = {"Curtailment, fixed and make-whole payments": "side_payment"}
_PURCHASES = {"Energy bought": _ENERGY, "Reserve bought": "reserve_payment", **_SIDE}
_SALES = {"Energy sold": _ENERGY, "Reserve sold": "reserve_payment", **_SIDE}
_EXPENSES = {"Battery wear": "cycling", "Holding reserve": "storage_reserve", "Fees to the fleet": "fees"}


def accounts(days: Sequence[DayEntry], trading: bool, fleet: bool) -> dict[str, list[Line]]:
    """By title. The last line of each is its total."""

    def lines(parts: dict[str, str], sign: int = 1) -> Iterator[Line]:
        for label, keys in parts.items():
            planned, realised = (
                sign * sum((_ADDED | costs)[key] for costs in by_day(days, when) for key in keys.split())
                for when in ("costs", "realised.costs")
            )
            if planned or realised or (keys not in _ADDED and (fleet or keys != "fees")):
                yield label, planned, realised

    def whole(label: str, key: str) -> Line:
        return label, sum(by_day(days, key)), sum(by_day(days, f"realised.{key}"))

    costs = lines(_OWN_COSTS | _PURCHASES if trading else _OWN_COSTS)
    found = {"What the operator pays for": [*costs, whole("Cost", "operator_cost")]}
    if trading:
        profit = whole("Profit", "aggregator_profit")
        found["What the aggregator earns from"] = [*lines(_SALES), *lines(_EXPENSES, -1), profit]
    return found


def fleet_account(totals: Totals) -> list[Line]:
    fees, profit = ((totals[key], totals[f"realised_{key}"]) for key in ("fleet_income", "fleet_profit"))
    return [("Fees", *fees), ("Sailing costs", profit[0] - fees[0], profit[1] - fees[1]), ("Profit", *profit)]


def has_investments(totals: Totals) -> bool:
    return any(totals.get(f"{role}_capital_cost") for role in ("operator", "aggregator", "fleet"))


def verdicts(totals: Totals, trading: bool, paid: Callable[[float], str]) -> Iterator[tuple[str, bool]]:
    """Each with whether income falls short, on the realised days."""
    period, owners = count_of(totals["days"], "day"), totals.get("owners") or {}
    parties: dict[str, tuple[Any, Any]] = {
        role: (totals.get(f"realised_{role}_profit"), totals.get(f"{role}_capital_cost"))
        for role in ("aggregator", "fleet")[len(owners) > 1 :]
    }
    if len(owners) > 1:
        parties = {
            title(name): (own["realised_profit"], own["capital_cost"]) for name, own in owners.items()
        } | parties
    if has_investments(totals) and (served_mwh := totals["realised_served_mwh"]):
        spent = totals["realised_operator_cost"] - totals["realised_shedding_cost"]
        assets = totals["operator_capital_cost"]
        needs = f"The operator needs a tariff of {paid((spent + assets) / served_mwh)}/MWh"
        yield (
            f"{needs} to cover {paid(spent)} of costs and {paid(assets)} for its assets over {period}.",
            False,
        )
    for role, (profit, assets) in parties.items() if trading else ():
        if not (assets or role not in ("aggregator", "fleet")):
            continue
        made = f"{'earns' if profit >= 0 else 'loses'} {paid(abs(profit))} over {period}"
        if not assets:
            yield f"The {role} {made}.", False
        else:
            share = f", so it recovers {percent(profit / assets, 0)}" if 0 < profit < assets else ""
            whose = f"The income of the {role}" if " " in role else f"The {role}'s income"
            covers = "covers" if profit >= assets else "does not cover"
            text = f"{whose} {covers} its assets: it {made}, and they cost {paid(assets)}{share}."
            yield text, profit < assets
