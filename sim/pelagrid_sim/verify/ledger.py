"""Every row of `payments.csv`, and each owner's account, worked out again from the other tables."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.audit import Audit, number_at, value_at
from pelagrid_sim.verify.offers import offered_costs
from pelagrid_sim.verify.records import PRODUCTS, RecordedDay
from pelagrid_sim.verify.setting import Setting


def payments(day: RecordedDay) -> dict[tuple[str, ...], float]:
    """By stage, payer, payee and item."""
    setting, fee, booked = day.setting, day["timetable.fee"], day["shipments.batteries"]
    fees = {
        stage: setting.by_owner.total(day.storage.origins.total(fee * batteries)).sum(axis=1)
        for stage, batteries in (("day_ahead", booked), ("real_time", day["realised_routes.loaded"] - booked))
    }
    items = _under_contracts(day) if day.contracted else _at_prices(day, fees["day_ahead"])
    due: dict[tuple[str, ...], float] = defaultdict(float)
    for row, owner in enumerate(setting.owners):
        for (stage, item), amounts in items.items():
            due[stage, "operator", owner, item] += float(amounts[row])
        for stage, amounts in fees.items():
            due[stage, "operator" if day.contracted else owner, "fleet", "fees"] += float(amounts[row])
    return dict(due)


def _daily(day: RecordedDay, rates: Floats) -> Floats:
    """[owner], from [site, slot]."""
    return np.asarray(day.setting.market.slot_h * day.setting.by_owner.total(rates).sum(axis=1))


def _dumped_mw(day: RecordedDay, table: str, sold_mw: Floats) -> Floats:
    """[site, slot]: by their planned renewables, and no more than the island's sites sell."""
    sites, weights = day.setting.on_islands("site"), day.storage.output_mw * day.traded
    dump_mw, whole = (
        np.minimum(day[f"{table}.dump_mw"], np.maximum(sites.total(sold_mw), 0)),
        sites.total(weights),
    )
    return np.asarray(weights * np.divide(dump_mw, whole, out=0 * whole, where=whole > 0)[sites.group])


def _at_prices(day: RecordedDay, fees: Floats) -> dict[tuple[str, str], Floats]:
    sold = {name: day[f"trades.{name}_price"] * day[f"trades.{name}_mw"] for name in PRODUCTS}
    balancing_mw = day["realised_sites.called_mw"] - day["realised_sites.undelivered_mw"]
    ahead = {
        "energy": _daily(day, sold["energy"]),
        "reserve": _daily(day, sold["reserve_up"] + sold["reserve_down"]),
    }
    if day.auctioned:
        dumped_mw = _dumped_mw(day, "islands", day["trades.energy_mw"])
        energy, reserve = (_daily(day, each) for each in offered_costs(day, dumped_mw))
        if day.setting.market.settlement == "pay_as_bid":
            ahead = {"energy": energy + fees, "reserve": reserve}
        else:
            ahead["energy"] -= _daily(day, day["trades.energy_price"] * dumped_mw)
            ahead["make_whole"] = np.maximum(energy + fees + reserve - ahead["energy"] - ahead["reserve"], 0)
    balancing = _daily(day, day["realised_sites.balancing_price"] * balancing_mw)
    return {("day_ahead", item): each for item, each in ahead.items()} | {
        ("real_time", "balancing"): balancing
    }


def _under_contracts(day: RecordedDay) -> dict[tuple[str, str], Floats]:
    terms = {each.owner: each for each in day.setting.aggregator.contracts}
    price, curtailed_price, per_day = (
        np.array([getattr(terms.get(owner), key, np.nan) for owner in day.setting.owners])
        for key in ("price", "curtailed_price", "per_day")
    )
    sold_mw = day["trades.energy_mw"], day.realised_output_mw + day["realised_sites.discharge_mw"]
    dumped = [
        _daily(day, _dumped_mw(day, table, own))
        for table, own in zip(("islands", "realised_islands"), sold_mw, strict=True)
    ]
    used = [_daily(day, own) - less for own, less in zip(sold_mw, dumped, strict=True)]
    return {
        ("day_ahead", "energy"): price * used[0],
        ("day_ahead", "curtailment"): curtailed_price * dumped[0],
        ("day_ahead", "fixed"): per_day,
        ("real_time", "balancing"): price * (used[1] - used[0]),
        ("real_time", "curtailment"): curtailed_price * (dumped[1] - dumped[0]),
    }


def check_ledger(day: RecordedDay, audit: Audit) -> None:
    due, money, setting = payments(day), audit.of_size(day.turnover), day.setting
    found: dict[tuple[str, ...], float] = defaultdict(float)
    for _, *row, amount in day.payments[["day", "stage", "payer", "payee", "item", "amount"]].to_numpy():
        found[tuple(row)] += amount
    rows = list({**due, **found})
    amounts = ([each.get(row, 0.0) for row in rows] for each in (found, due))
    money.equal("the amount in payments.csv", ["{}, {!r} to {!r}, {}".format(*row) for row in rows], *amounts)
    if not day.states("owners"):
        return
    storage, margin_mw = day.storage, day["sites.wind_margin_mw"]
    held_mw2 = sum((day[f"trades.reserve_{side}_mw"] + margin_mw) ** 2 for side in ("up", "down"))
    for prefix, table, output_mw in (
        ("", "sites", storage.output_mw),
        ("realised.", "realised_sites", day.realised_output_mw),
    ):
        discharge_mw = day[f"{table}.discharge_mw"]
        by_site = (
            storage.cycling_cost(discharge_mw) + storage.of("reserve_cost") * held_mw2,
            output_mw + discharge_mw,
        )
        costs, sold_mwh = (
            setting.market.slot_h * setting.by_owner.total(each).sum(axis=1) for each in by_site
        )
        stated = value_at(day.summary, f"{prefix}owners")
        if not isinstance(stated, dict) or list(stated) != setting.owners:
            audit.fail(f"{prefix}owners in summary.json are not the scenario's")
            return
        counted = {row: amount for row, amount in due.items() if prefix or row[0] == "day_ahead"}
        for owner, cost, mwh in zip(setting.owners, costs, sold_mwh, strict=True):
            net = sum(
                amount * ((payee == owner) - (payer == owner))
                for (_, payer, payee, _), amount in counted.items()
            )
            capital = daily_capital_cost(
                setting, [each for each in setting.aggregator.sites if each.owner == owner]
            )
            for key, amount, size in (
                ("profit", net - cost, money),
                ("sold_mwh", mwh, audit),
                ("capital_cost", capital, money),
            ):
                size.equal(
                    f"{prefix}owners.{key} in summary.json",
                    [f"owner {owner!r}"],
                    [number_at(stated[owner], key)],
                    amount,
                )


def check_owners_totals(summary: dict[str, Any], audit: Audit) -> None:
    if not all(isinstance(day.get("owners"), dict) for day in summary["days"]):
        return
    stated = value_at(summary, "totals.owners")
    for owner in summary["days"][0]["owners"]:
        for key in "profit", "sold_mwh", "capital_cost", "realised_profit", "realised_sold_mwh":
            within, _, name = key.partition("_") if key.startswith("realised") else ("", "", key)
            accounts = [value_at(day, f"{within}.owners".lstrip(".")) for day in summary["days"]]
            amounts = [
                number_at(each.get(owner) if isinstance(each, dict) else None, name) for each in accounts
            ]
            found = number_at(stated.get(owner) if isinstance(stated, dict) else None, key)
            audit.of_size(sum(map(abs, amounts)) or 1.0).equal(
                f"totals.owners.{key} in summary.json", [f"owner {owner!r}"], [found], sum(amounts)
            )


def daily_capital_cost(setting: Setting, assets: Sequence[Any]) -> float:
    """The day's part of their annuities and upkeep."""
    rate, yearly = setting.market.discount_rate, 0.0
    for each in (investment for asset in assets for investment in asset.investments):
        worth_years = -math.expm1(-each.life_years * math.log1p(rate)) / rate if rate else 0
        yearly += each.cost / (worth_years or each.life_years) + each.upkeep_per_year
    return setting.market.slots * setting.market.slot_h / 8760 * yearly
