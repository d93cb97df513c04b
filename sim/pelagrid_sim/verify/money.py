"""Every cost and total of `summary.json`, added up again from the tables."""

import math
from collections.abc import Callable, Mapping
from datetime import date, timedelta

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.verify.audit import Audit, number_at, numbers_at, value_at
from pelagrid_sim.verify.operator_rules import coefficients
from pelagrid_sim.verify.records import RecordedDay, Records
from pelagrid_sim.verify.sets import at_output
from pelagrid_sim.verify.setting import column
from pelagrid_sim.verify.storage import cycling_cost
from pelagrid_sim.verify.verdict import Standing
from pelagrid_sim.verify.voyages import sailing_account

_HEADLINES = (
    "operator_cost",
    "aggregator_profit",
    "fleet_income",
    "emission_t",
    "shed_mwh",
    "dump_mwh",
    "batteries_shipped",
)
_ADDED = "diesel_mwh", "served_mwh", "fuel_l", "dump_payment", "fleet_profit", "system_cost"
_ROLES = "operator", "aggregator", "fleet"
OPERATORS_OWN = ("fuel", "carbon", "shedding", "diesel_reserve")


def check_money(day: RecordedDay, audit: Audit) -> None:
    for prefix, realised in ("", False), ("realised.", True):
        for path, due in _account(day, realised).items():
            physical = path.endswith(("_t", "_mwh", "_shipped"))
            size = day.size_mw if physical else 1 if path.endswith(("_l", "_share")) else day.turnover
            audit.of_size(size).figure(day.summary, prefix + path, due)
    if day.edition >= 3 or "forced_shed_mwh" in day.summary:
        forced_mw = np.maximum(day["realised_islands.shed_mw"] - day["islands.shed_mw"], 0)
        audit.figure(day.summary, "forced_shed_mwh", day.setting.market.slot_h * float(forced_mw.sum()))
    if _has_added_keys(day):
        _check_capital(day, audit.of_size(1))
        _check_shown(day, audit.of_size(day.turnover))
    for name, count in (
        ("messages", len(day["messages.bytes"])),
        ("message_bytes", day["messages.bytes"].sum()),
    ):
        audit.require(day.summary.get(name) == count, f"{name} in summary.json should be {count:.0f}")


def _has_added_keys(day: RecordedDay) -> bool:
    """Release 0.1 wrote none of them."""
    return not day.first_rules or "system_cost" in day.summary


def _check_capital(day: RecordedDay, audit: Audit) -> None:
    setting, rate = day.setting, day.setting.market.discount_rate
    years = setting.market.slots * setting.market.slot_h / 8760
    owned = [
        [each for diesel in setting.grid.diesels for each in diesel.investments],
        [each for site in setting.aggregator.sites for each in site.investments],
        [each for vessel in setting.fleet.vessels for each in vessel.investments],
    ]
    for role, investments in zip(_ROLES, owned, strict=True):
        yearly = 0.0
        for each in investments:
            worth_years = -math.expm1(-each.life_years * math.log1p(rate)) / rate if rate else 0
            yearly += each.cost / (worth_years or each.life_years) + each.upkeep_per_year
        audit.figure(day.summary, f"capital_cost.{role}", years * yearly)


def _check_shown(day: RecordedDay, audit: Audit) -> None:
    """Yesterday's look-ahead is in the day's opening state."""
    shown = value_at(day.opening, "aggregator.shown")
    if not shown or not isinstance(shown, list):
        audit.figure(day.summary, "shown", None)
        return
    paid = sum(price * sold for price, sold in _traded(day))
    audit.of_size(1).figure(day.summary, "shown.slots", len(shown))
    audit.figure(
        day.summary,
        "shown.payment",
        float(np.sum(numbers_at(day.opening, "aggregator.shown", (len(shown),)))),
    )
    audit.figure(
        day.summary,
        "shown.paid",
        day.setting.market.slot_h * float(np.sum(np.asarray(paid)[:, : len(shown)])),
    )


def _traded(day: RecordedDay) -> list[tuple[Floats, Floats]]:
    return [
        (day[f"trades.{name}_price"], day[f"trades.{name}_mw"])
        for name in ("energy", "reserve_up", "reserve_down")
    ]


def _renewable_share(diesel_mwh: float, served_mwh: float, dumped_mwh: float | None) -> float | None:
    """Release 0.2 did not count the diesel power that was dumped, and let the share fall below zero."""
    if served_mwh <= 0:
        return None
    return (
        1 - diesel_mwh / served_mwh
        if dumped_mwh is None
        else max(1 - (diesel_mwh - dumped_mwh) / served_mwh, 0)
    )


def _account(day: RecordedDay, realised: bool) -> Mapping[str, float | None]:
    grid, sites, hours = day.setting.grid, day.portfolio.sites, day.setting.market.slot_h
    prefix, prices, bid = "realised_" if realised else "", day.prices, day.plan.bid
    diesel_mw = day["realised_diesels.diesel_mw" if realised else "dispatch.diesel_mw"]
    batteries = day["realised_routes.loaded" if realised else "shipments.batteries"]
    shed_mw, margin_mw = day[f"{prefix}islands.shed_mw"], day["sites.wind_margin_mw"]
    balancing_mw = realised * (day["realised_sites.called_mw"] - day["realised_sites.undelivered_mw"])

    def daily(rates: Floats) -> float:
        return hours * float(rates.sum())

    sets, on = day.sets, day.running(realised)
    emission_t = daily(at_output(sets.emission_t(on), diesel_mw))
    diesel_reserve_mw = day["dispatch.reserve_up_mw"] + day["dispatch.reserve_down_mw"]
    held_mw2 = (bid.reserve_up_mw + margin_mw) ** 2 + (bid.reserve_down_mw + margin_mw) ** 2
    costs = {
        "fuel": daily(at_output(sets.cost(on), diesel_mw)),
        "carbon": grid.carbon_price * emission_t,
        "shedding": daily(at_output(coefficients([grid.shed_cost]), shed_mw)),
        "diesel_reserve": daily(column([diesel.reserve_cost for diesel in grid.diesels]) * diesel_reserve_mw),
        "energy_payment": daily(prices.energy * bid.energy_mw),
        "reserve_payment": daily(
            prices.reserve_up * bid.reserve_up_mw + prices.reserve_down * bid.reserve_down_mw
        ),
        "balancing_payment": daily(day["realised_sites.balancing_price"] * balancing_mw),
        "cycling": daily(cycling_cost(day.portfolio, day[f"{prefix}sites.discharge_mw"])),
        "storage_reserve": daily(column([site.reserve_cost for site in sites]) * held_mw2),
        "fees": float(np.sum(day["timetable.fee"] * batteries)),
    }
    own = sum(costs[name] for name in OPERATORS_OWN)
    if not day.first_rules:  # taken on trust where there is an extension
        costs["extension"] = (
            number_at(day.summary, "costs.extension") if day.summary.get("extension") else 0.0
        )
    payments = sum(amount for name, amount in costs.items() if name.endswith("_payment"))
    starts = sets.starts_cost(on, day.sets_before_h)
    operator_cost = payments + own + starts + costs.get("extension", 0.0)
    profit = payments - costs["cycling"] - costs["storage_reserve"] - costs["fees"]
    diesel_mwh, served_mwh = daily(diesel_mw), daily(day[f"{prefix}islands.load_mw"]) - daily(shed_mw)
    dumped_mw = day.setting.on_islands("site").shared(
        day[f"{prefix}islands.dump_mw"], np.maximum(bid.energy_mw, 0), 0
    )
    excess_mw = day[f"{prefix}islands.diesel_mw"] + shed_mw - day[f"{prefix}islands.load_mw"]
    dumped_mwh = daily(np.maximum(np.minimum(excess_mw, day[f"{prefix}islands.dump_mw"]), 0))
    counted = day.edition >= 3 or "dumped_diesel_mwh" in day.summary
    sailing_cost, sailing_t = sailing_account(day, realised)
    # A timetabled route's fee is its cost.
    fleet_profit = float(np.sum((day["timetable.fee"] * batteries)[day.vessel_rows])) - sailing_cost
    added = {
        "costs.starts": starts,
        "diesel_mwh": diesel_mwh,
        "served_mwh": served_mwh,
        "renewable_share": _renewable_share(diesel_mwh, served_mwh, dumped_mwh if counted else None),
        **({"dumped_diesel_mwh": dumped_mwh} if counted else {}),
        "fuel_l": daily(at_output(sets.litres(on), diesel_mw)),
        "dump_payment": daily(prices.energy * dumped_mw),
        "fleet_profit": fleet_profit,
        "system_cost": operator_cost - profit - fleet_profit,
    }
    return {
        **(added if _has_added_keys(day) else {}),
        **({"fleet_emission_t": sailing_t} if "fleet_emission_t" in day.summary else {}),
        "operator_cost": operator_cost,
        "aggregator_profit": profit,
        "fleet_income": costs["fees"],
        "emission_t": emission_t + sailing_t,
        "shed_mwh": daily(shed_mw),
        "dump_mwh": daily(day[f"{prefix}islands.dump_mw"]),
        "batteries_shipped": float(batteries.sum()),
        **{f"costs.{name}": amount for name, amount in costs.items()},
    }


def check_gap(day: RecordedDay, audit: Audit) -> None:
    summary, within = day.summary, "horizon." * bool(day.lookahead_slots)
    if within:
        audit.figure(summary, "lower_bound", None)
        audit.note(Standing.UNCHECKED, "only the day is saved, so the horizon's cost is taken as given")
    if value_at(summary, f"{within}lower_bound") is None:
        audit.require(summary.get("gap") is None, "summary.json has a gap but no lower_bound")
        return
    cost, bound = number_at(summary, f"{within}operator_cost"), number_at(summary, f"{within}lower_bound")
    audit.require(
        bound <= cost, f"lower_bound in summary.json is {bound:.12g}, above the cost of {cost:.12g}"
    )
    audit.require(
        day.traded and not day.strategy("aggregator"),
        "summary.json has a lower_bound, on a day without a market or an honest aggregator",
    )
    audit.of_size(1).figure(summary, "gap", (cost - bound) / max(abs(cost), 1e-5))
    if len(logged := day["progress.lower_bound"]) and not day.strategy("operator"):
        audit.figure(summary, f"{within}lower_bound", float(np.minimum(logged[-1], cost)))


def check_totals(run: Run, records: Records, audit: Audit) -> None:
    """Against the days' own figures, so it covers the whole run whichever days are checked."""
    days = run.summary["days"]

    def total(path: str) -> float:
        return math.fsum(number_at(day, path) for day in days)

    for name, due in {
        "days": len(days),
        "fallback_days": sum(day.get("fallback") is not None for day in days),
        "cut_short_days": sum(day.get("cut_short") is True for day in days),
        **{name: total(name) for name in (*_HEADLINES, "queries")},
        **{f"realised_{name}": total(f"realised.{name}") for name in _HEADLINES},
        **{f"expected_{n}": total(f"monte_carlo.{n}.value") for n in ("operator_cost", "unserved_mwh")},
        "reliability": total("reliability") / len(days),
        "reliability_closed_form": total("monte_carlo.reliability.closed_form") / len(days),
    }.items():
        daily = name.replace("realised_", "realised.")
        size = np.nansum([abs(number_at(day, daily)) for day in days]) or 1.0
        audit.of_size(size).figure(run.summary, f"totals.{name}", due)
    for name, path, count in (
        ("loss_of_load_probability", "monte_carlo.loss_of_load_probability.value", len(days)),
        ("loss_of_load_h", "monte_carlo.loss_of_load_h.value", 1),
        ("forced_shed_mwh", "forced_shed_mwh", 1),
        ("forced_shedding_probability", "monte_carlo.forced_shedding.probability.value", len(days)),
        ("forced_shedding_h", "monte_carlo.forced_shedding.hours.value", 1),
        ("expected_forced_shed_mwh", "monte_carlo.forced_shedding.mwh.value", 1),
    ):
        if not math.isnan(due := total(path)):
            audit.figure(run.summary, f"totals.{name}", due / count)
    audit.require(
        run.summary.get("complete") is (len(days) == run.manifest.days),
        f"complete in summary.json is wrong: it lists {len(days)} of {run.manifest.days} days",
    )
    for name, table in records.tables.items():
        audit.require(
            table["day"].isin(range(len(days))).all(), f"{name}.csv has rows for days that the run has not"
        )
    if all("system_cost" in day for day in days):
        _check_added_totals(run, total, audit)
    _check_labels(run, audit)


def _check_added_totals(run: Run, total: Callable[[str], float], audit: Audit) -> None:
    due: dict[str, float | None] = {f"{role}_capital_cost": total(f"capital_cost.{role}") for role in _ROLES}
    days = run.summary["days"]
    capital = sum(total(f"capital_cost.{role}") for role in _ROLES)
    for prefix, within in ("", ""), ("realised_", "realised."):
        sums = {name: total(within + name) for name in _ADDED}
        shedding, served_mwh = total(f"{within}costs.shedding"), sums["served_mwh"]
        due |= {prefix + name: amount for name, amount in sums.items()}
        if not math.isnan(sailing_t := total(f"{within}fleet_emission_t")):
            due[f"{prefix}fleet_emission_t"] = sailing_t
        due[f"{prefix}shedding_cost"] = shedding
        if "dumped_diesel_mwh" in days[-1]:
            dumped = [number_at(day, f"{within}dumped_diesel_mwh") for day in days]
            due[f"{prefix}dumped_diesel_mwh"] = float(np.nansum(dumped))
        due[f"{prefix}renewable_share"] = _renewable_share(
            sums["diesel_mwh"], served_mwh, due.get(f"{prefix}dumped_diesel_mwh")
        )
        due[f"{prefix}lcoe"] = (sums["system_cost"] - shedding + capital) / served_mwh if served_mwh else None
    for name, amount in due.items():
        audit.figure(run.summary, f"totals.{name}", amount)


def _check_labels(run: Run, audit: Audit) -> None:
    """A run has one set of strategies. Its record lacks them only where the agents had hosts of their own."""
    days, start = run.summary["days"], run.manifest.start
    roles, extension = value_at(days[0], "strategies"), value_at(days[0], "extension")
    local = run.scenario().operator is not None
    audit.require(
        isinstance(roles, dict)
        and all((day.get("strategies"), day.get("extension")) == (roles, extension) for day in days)
        and ({*roles, *["extension"] * bool(extension)} == set(run.manifest.strategies) or not local),
        "the strategies in summary.json are not those of run.json",
    )
    for number, day in enumerate(days):
        due = (date.fromisoformat(start) + timedelta(days=number)).isoformat() if start else None
        audit.require(
            (day.get("day"), day.get("date")) == (number, due),
            f"entry {number} of summary.json has another day or date",
        )
