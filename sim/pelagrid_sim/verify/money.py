"""Every cost and total of `summary.json`, added up again from the tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.verify.adequacy import check_adequacy_totals
from pelagrid_sim.verify.audit import Audit, number_at, numbers_at, value_at
from pelagrid_sim.verify.ledger import check_ledger, check_owners_totals, daily_capital_cost
from pelagrid_sim.verify.ledger import payments as ledger_of
from pelagrid_sim.verify.records import PRODUCTS, RecordedDay, Records
from pelagrid_sim.verify.sets import at_output, coefficients
from pelagrid_sim.verify.setting import attribute
from pelagrid_sim.verify.transfers import added_mw, shortfall_price, spare_mwh
from pelagrid_sim.verify.verdict import Standing
from pelagrid_sim.verify.voyages import sailing_account

_MONEY = "operator_cost", "aggregator_profit", "fleet_income"
_HEADLINES = *_MONEY, "emission_t", "shed_mwh", "dump_mwh", "batteries_shipped"
_ADDED = "diesel_mwh", "served_mwh", "fuel_l", "dump_payment", "fleet_profit", "system_cost"
_MOVED = "flexible_mwh", "flexible_shortfall_mwh", "cable_loss_mwh"
_ROLES = "operator", "aggregator", "fleet"
OPERATORS_OWN = ("fuel", "carbon", "shedding", "diesel_reserve")


def check_money(day: RecordedDay, audit: Audit) -> None:
    for prefix, realised in ("", False), ("realised.", True):
        for path, due in _account(day, realised).items():
            physical = path.endswith(("_t", "_mwh", "_shipped"))
            size = day.size_mw if physical else 1 if path.endswith(("_l", "_share")) else day.turnover
            audit.of_size(size).figure(prefix + path, due)
    if day.states("forced_shed_mwh"):
        forced_mw = np.maximum(day["realised_islands.shed_mw"] - day["islands.shed_mw"], 0)
        audit.figure("forced_shed_mwh", day.setting.market.slot_h * float(forced_mw.sum()))
    if day.states("system_cost"):
        _check_capital(day, audit.of_size(1))
        _check_shown(day, audit.of_size(day.turnover))
    check_ledger(day, audit)
    sizes = day["messages.bytes"]
    for name, count in ("messages", len(sizes)), ("message_bytes", sizes.sum()):
        audit.require(day.summary.get(name) == count, f"{name} in summary.json should be {count:.0f}")


def _check_capital(day: RecordedDay, audit: Audit) -> None:
    setting = day.setting
    owned: list[Sequence[Any]] = [
        setting.grid.diesels + setting.grid.cables,
        setting.aggregator.sites,
        setting.fleet.vessels,
    ]
    if setting.fleet.owner == "operator":
        owned = [[*owned[0], *owned[2]], owned[1], []]
    for role, assets in zip(_ROLES, owned, strict=True):
        audit.figure(f"capital_cost.{role}", daily_capital_cost(setting, assets))


def _check_shown(day: RecordedDay, audit: Audit) -> None:
    """Yesterday's look-ahead is in the day's opening state."""
    shown = value_at(day.opening, "aggregator.shown")
    if not shown or not isinstance(shown, list):
        audit.figure("shown", None)
        return
    paid = np.sum([day[f"trades.{name}_price"] * day[f"trades.{name}_mw"] for name in PRODUCTS], axis=0)
    audit.of_size(1).figure("shown.slots", len(shown))
    audit.figure("shown.payment", float(numbers_at(day.opening, "aggregator.shown", (len(shown),)).sum()))
    audit.figure("shown.paid", day.setting.market.slot_h * float(paid[:, : len(shown)].sum()))


def _renewable_share(diesel_mwh: float, served_mwh: float, dumped_mwh: float | None) -> float | None:
    """A summary that does not count the diesel power that was dumped lets the share fall below zero."""
    if served_mwh <= 0:
        return None
    share = 1 - (diesel_mwh - (dumped_mwh or 0)) / served_mwh
    return share if dumped_mwh is None else max(share, 0)


def _account(day: RecordedDay, realised: bool) -> Mapping[str, float | None]:
    grid, storage, hours = day.setting.grid, day.storage, day.setting.market.slot_h
    prefix, prices, bid = "realised_" if realised else "", day.prices, day.plan.bid
    diesel_mw = day["realised_diesels.diesel_mw" if realised else "dispatch.diesel_mw"]
    batteries = day["realised_routes.loaded" if realised else "shipments.batteries"]
    load_mw, shed_mw, dump_mw = (day[f"{prefix}islands.{name}_mw"] for name in ("load", "shed", "dump"))
    margin_mw, fees = day["sites.wind_margin_mw"], day["timetable.fee"] * batteries
    due = {row: amount for row, amount in ledger_of(day).items() if realised or row[0] == "day_ahead"}

    def paid(*items: str) -> float:
        return sum(
            (amount for (_, payer, _, item), amount in due.items() if item in items and payer == "operator"),
            0.0,
        )

    def daily(rates: Floats) -> float:
        return hours * float(rates.sum())

    sets, on = day.sets, day.running(realised)
    emission_t = daily(at_output(sets.emission_t(on), diesel_mw))
    diesel_reserve_mw = day["dispatch.reserve_up_mw"] + day["dispatch.reserve_down_mw"]
    held_mw2 = (bid.reserve_up_mw + margin_mw) ** 2 + (bid.reserve_down_mw + margin_mw) ** 2
    shortfall_mwh, flexible_mwh = (
        np.maximum(-spare_mwh(day, realised), 0),
        daily(day[f"{prefix}flexible_loads.drawn_mw"]),
    )
    costs = {
        "fuel": daily(at_output(sets.cost(on), diesel_mw)),
        "carbon": grid.carbon_price * emission_t,
        "shedding": daily(at_output(coefficients([grid.shed_cost]), shed_mw))
        + float(np.sum(shortfall_price(day) * shortfall_mwh)),
        "diesel_reserve": daily(attribute(grid.diesels, "reserve_cost") * diesel_reserve_mw),
        **{f"{item}_payment": paid(item) for item in ("energy", "reserve", "balancing")},
        "cycling": daily(storage.cycling_cost(day[f"{prefix}sites.discharge_mw"])),
        "storage_reserve": daily(storage.of("reserve_cost") * held_mw2),
        "fees": float(fees.sum()) - paid("fees"),
    }
    if day.contracted or day.auctioned or value_at(day.summary, "costs.side_payment") is not None:
        costs |= {"side_payment": paid("make_whole", "curtailment", "fixed"), "operator_fees": paid("fees")}
    own = sum(costs[name] for name in OPERATORS_OWN)
    if day.edition.has_added_columns:  # taken on trust where there is an extension
        costs["extension"] = number_at(day.summary, "costs.extension") if day.summary.get("extension") else 0
    payments = sum(amount for name, amount in costs.items() if name.endswith("_payment"))
    starts = sets.starts_cost(on, day.sets_before_h)
    sailing_cost, sailing_t = sailing_account(day, realised)
    if day.setting.fleet.owner == "operator":
        costs["sailing"], sailing_cost = sailing_cost, 0.0
    elif value_at(day.summary, "costs.sailing") is not None:
        costs["sailing"] = 0.0
    operator_cost = (
        payments + paid("fees") + own + starts + costs.get("sailing", 0.0) + costs.get("extension", 0.0)
    )
    profit = payments - costs["cycling"] - costs["storage_reserve"] - costs["fees"]
    diesel_mwh, served_mwh = daily(diesel_mw), daily(load_mw) - daily(shed_mw) + flexible_mwh
    dumped_mw = day.setting.on_islands("site").shared(dump_mw, np.maximum(bid.energy_mw, 0), 0)
    excess_mw = day[f"{prefix}islands.diesel_mw"] + shed_mw - load_mw - np.maximum(added_mw(day, realised), 0)
    dumped_mwh = daily(np.maximum(np.minimum(excess_mw, dump_mw), 0))
    counted = day.states("dumped_diesel_mwh")
    fleet_profit = float(fees[day.vessel_rows].sum()) - sailing_cost  # a timetabled route's fee is its cost
    added = {
        "costs.starts": starts,
        "diesel_mwh": diesel_mwh,
        "served_mwh": served_mwh,
        "renewable_share": _renewable_share(diesel_mwh, served_mwh, dumped_mwh if counted else None),
        **({"dumped_diesel_mwh": dumped_mwh} if counted else {}),
        "fuel_l": daily(at_output(sets.litres(on), diesel_mw)),
        "dump_payment": paid("curtailment")
        if day.contracted or day.auctioned
        else daily(prices.energy * dumped_mw),
        "fleet_profit": fleet_profit,
        "system_cost": operator_cost - profit - fleet_profit,
    }
    moved = flexible_mwh, float(shortfall_mwh.sum()), daily(day[f"{prefix}cables.loss_mw"])
    return {
        **(dict(zip(_MOVED, moved, strict=True)) if day.states("flexible_mwh") else {}),
        **(added if day.states("system_cost") else {}),
        **({"fleet_emission_t": sailing_t} if "fleet_emission_t" in day.summary else {}),
        "operator_cost": operator_cost,
        "aggregator_profit": profit,
        "fleet_income": float(fees.sum()),
        "emission_t": emission_t + sailing_t,
        "shed_mwh": daily(shed_mw),
        "dump_mwh": daily(dump_mw),
        "batteries_shipped": float(batteries.sum()),
        **{f"costs.{name}": amount for name, amount in costs.items()},
    }


def check_gap(day: RecordedDay, audit: Audit) -> None:
    summary, within = day.summary, "horizon." if day.lookahead_slots else ""
    if within:
        audit.figure("lower_bound", None)
        audit.note(Standing.UNCHECKED, "only the day is saved, so the horizon's cost is taken as given")
    if value_at(summary, f"{within}lower_bound") is None:
        audit.require(summary.get("gap") is None, "summary.json has a gap but no lower_bound")
        return
    cost, bound = number_at(summary, f"{within}operator_cost"), number_at(summary, f"{within}lower_bound")
    if not bound <= cost:
        audit.fail(f"lower_bound in summary.json is {bound:.12g}, above the cost of {cost:.12g}")
    if not day.traded or day.strategy("aggregator"):
        audit.fail("summary.json has a lower_bound, on a day without a market or an honest aggregator")
    audit.of_size(1).figure("gap", (cost - bound) / max(abs(cost), 1e-5))
    if len(logged := day["progress.lower_bound"]) and not day.strategy("operator"):
        audit.figure(f"{within}lower_bound", float(np.minimum(logged[-1], cost)))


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
        audit.of_size(size).figure(f"totals.{name}", due)
    for name, path, count in (
        ("loss_of_load_probability", "monte_carlo.loss_of_load_probability.value", len(days)),
        ("loss_of_load_h", "monte_carlo.loss_of_load_h.value", 1),
        ("forced_shed_mwh", "forced_shed_mwh", 1),
        ("forced_shedding_probability", "monte_carlo.forced_shedding.probability.value", len(days)),
        ("forced_shedding_h", "monte_carlo.forced_shedding.hours.value", 1),
        ("expected_forced_shed_mwh", "monte_carlo.forced_shedding.mwh.value", 1),
    ):
        if not math.isnan(due := total(path)):
            audit.figure(f"totals.{name}", due / count)
    if run.summary.get("complete") is not (len(days) == run.manifest.days):
        audit.fail(f"complete in summary.json is wrong: it lists {len(days)} of {run.manifest.days} days")
    for name, table in records.tables.items():
        if not table["day"].isin(range(len(days))).all():
            audit.fail(f"{name}.csv has rows for days that the run has not")
    if all("system_cost" in day for day in days):
        _check_added_totals(run, total, audit)
    check_owners_totals(run.summary, audit)
    check_adequacy_totals(run.summary, audit)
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
        for name in _MOVED if "flexible_mwh" in days[-1] else ():
            due[prefix + name] = float(np.nansum([number_at(day, within + name) for day in days]))
        dumped_mwh = due.get(f"{prefix}dumped_diesel_mwh")
        due[f"{prefix}renewable_share"] = _renewable_share(sums["diesel_mwh"], served_mwh, dumped_mwh)
        due[f"{prefix}lcoe"] = (sums["system_cost"] - shedding + capital) / served_mwh if served_mwh else None
    for name, amount in due.items():
        audit.figure(f"totals.{name}", amount)


def _check_labels(run: Run, audit: Audit) -> None:
    """A run has one set of strategies. Its record lacks them only where the agents had hosts of their own."""
    days, start = run.summary["days"], run.manifest.start
    roles, extension = value_at(days[0], "strategies"), value_at(days[0], "extension")
    local, named = run.scenario().operator is not None, ["extension"] if extension else []
    audit.require(
        isinstance(roles, dict)
        and all((day.get("strategies"), day.get("extension")) == (roles, extension) for day in days)
        and ({*roles, *named} == {piece.partition(" ")[0] for piece in run.manifest.strategies} or not local),
        "the strategies in summary.json are not those of run.json",
    )
    for number, day in enumerate(days):
        due = (date.fromisoformat(start) + timedelta(days=number)).isoformat() if start else None
        if (day.get("day"), day.get("date")) != (number, due):
            audit.fail(f"entry {number} of summary.json has another day or date")
