"""The aggregator's day-ahead plan against its limits, and the count of its batteries."""

from dataclasses import replace

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify import storage
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import column


def check_storage(day: RecordedDay, audit: Audit) -> None:
    market, sites, portfolio, plan = day.setting.market, day.setting.names["site"], day.portfolio, day.plan
    discharge_mw, stored_mwh = plan.bid.energy_mw - day.output_mw(), day["trades.storage_mwh"]
    audit.equal("sites.discharge_mw", sites, day["sites.discharge_mw"], discharge_mw)
    charge_mwh = storage.charge_mwh(market, portfolio, discharge_mw, plan.batteries)
    audit.equal("trades.storage_mwh", sites, stored_mwh, charge_mwh)
    before_mwh = np.c_[portfolio.start_mwh, charge_mwh[:, :-1]]
    audit.equal("sites.start_mwh", sites, day["sites.start_mwh"], before_mwh)

    whole_mw, power_mw = (
        storage.whole_margin_mw(market, portfolio),
        storage.power_mw(portfolio),
    )
    passes = day.has_aggregator and (day.fell_back or not day.first_rules)
    margin_mw = np.minimum(whole_mw, power_mw) if passes else whole_mw
    passed_mw = whole_mw - margin_mw
    if day.sealed:
        passed_mw = storage.whole_margin_mw(market, day.bidder) - storage.held_margin_mw(market, day.bidder)
        margin_mw = np.maximum(whole_mw - passed_mw, 0)
    audit.equal("sites.wind_margin_mw", sites, day["sites.wind_margin_mw"], margin_mw)
    if not day.first_rules:
        audit.equal("sites.passed_margin_mw", sites, day["sites.passed_margin_mw"], passed_mw)
        (_check_twin if day.sealed else _check_target)(day, audit)
        _check_firm_reserve(day, audit)
    for side, sign in ("up", 1), ("down", -1):
        name = f"trades.reserve_{side}_mw"
        if day.traded:
            audit.within(name, sites, day[name], low=0)
            needed_mw = sign * discharge_mw + day[name] + margin_mw
            audit.within(f"the power needed {side}wards, in MW,", sites, needed_mw, high=power_mw)
        else:
            audit.equal(name, sites, day[name], 0 if day.has_aggregator else -margin_mw)
    if day.sealed:  # its target is the twin's affair
        floor, ceiling = (storage.of_sites(portfolio, f"storage_mwh.{end}") for end in ("min", "max"))
        start_mwh = portfolio.start_mwh[:, None]
        audit.within(
            "the charge in MWh",
            sites,
            charge_mwh,
            np.minimum(floor, start_mwh),
            np.maximum(ceiling, start_mwh),
        )
    elif day.traded:
        audit.within(
            "the charge in MWh",
            sites,
            charge_mwh,
            *storage.charge_limits_mwh(market, portfolio, not day.lookahead_slots),
        )
    else:
        audit.equal("the discharge of idle storage", sites, discharge_mw, 0)


def _check_twin(day: RecordedDay, audit: Audit) -> None:
    """The plan is one of the twin's, and the true charge sustains the reserve that the twin calls firm."""
    market, sites, twin, true = day.setting.market, day.setting.names["site"], day.bidder, day.portfolio
    discharge_mw = day["trades.energy_mw"] - storage.output_mw(twin)
    if not day.traded:
        audit.equal("the discharge of the twin's idle storage", sites, discharge_mw, 0)
        return
    limits_mwh = storage.charge_limits_mwh(market, twin, not day.lookahead_slots)
    audit.within("the twin's charge in MWh", sites, day.bidders_charge_mwh, *limits_mwh)
    for side, sign, limit, own_mw in ("up", 1, "min", day["sites.wind_margin_mw"]), ("down", -1, "max", 0):
        needed_mw = sign * discharge_mw + day[f"trades.reserve_{side}_mw"]
        audit.within(
            f"the twin's power {side}wards", sites, needed_mw, high=storage.free_power_mw(market, twin)
        )
        if day.counts_firm_reserve:
            room_mwh = day["trades.storage_mwh"] - storage.of_sites(true, f"storage_mwh.{limit}")
            most_mw = sign * storage.yielded(true, room_mwh) / market.reserve_h - own_mw
            audit.within(f"sites.firm_{side}_mw", sites, day.firm_mw(side), high=np.maximum(most_mw, 0))


def _check_firm_reserve(day: RecordedDay, audit: Audit) -> None:
    """What the charge, or the room, keeps up for `reserve_h`. Upwards the site's own margin comes first."""
    portfolio, charge_mwh, hours = day.bidder, day.bidders_charge_mwh, day.setting.market.reserve_h
    margin_mw = (
        storage.held_margin_mw(day.setting.market, portfolio) if day.sealed else day["sites.wind_margin_mw"]
    )
    for side, sign, limit, own_mw in ("up", 1, "min", margin_mw), ("down", -1, "max", 0):
        name, due_mw = f"sites.firm_{side}_mw", np.full(charge_mwh.shape, np.nan)
        if day.counts_firm_reserve:
            reach_mwh = storage.yielded(
                portfolio, charge_mwh - storage.of_sites(portfolio, f"storage_mwh.{limit}")
            )
            due_mw = np.minimum(
                day[f"trades.reserve_{side}_mw"], np.maximum(sign * reach_mwh / hours, 0) - own_mw
            )
        audit.equal_or_blank(name, day.setting.names["site"], day[name], due_mw)


def _check_target(day: RecordedDay, audit: Audit) -> None:
    """It gives way to a start below it, or to what its island lacks if no more batteries come.

    A stated one does the latter only on an island with no diesel, after a start below it.
    """
    setting, portfolio, target_mwh = day.setting, day.portfolio, day["sites.target_mwh"]
    sites, section = setting.on_islands("site"), setting.aggregator
    usual_mwh, stated = (
        column([getattr(s, name) for s in section.sites]) for name in ("target_mwh", "firm_target")
    )
    has_mwh = portfolio.start_mwh[:, None] + portfolio.inbound_mwh.sum(axis=1, keepdims=True)
    missed = (day.sets.islands.total(day.sets.rating_mw) == 0) & (sites.total(usual_mwh - has_mwh) > 0)
    lent_mwh = np.maximum(sites.total(usual_mwh) - _left_after_load_mwh(day), 0)[sites.group]
    least_mwh = np.minimum(usual_mwh, has_mwh) - (missed[sites.group] | (stated == 0)) * lent_mwh
    audit.within("sites.target_mwh", setting.names["site"], target_mwh, least_mwh, usual_mwh)
    audit.equal("sites.target_mwh", setting.names["site"], target_mwh, target_mwh[:, :1])


def _left_after_load_mwh(day: RecordedDay) -> Floats:
    """[island, 1]: at the horizon's end, with the diesels at full output and the stores at their worst."""
    setting, portfolio, sets, hours = day.setting, day.portfolio, day.sets, day.setting.market.slot_h
    section, sites, load_mw = (
        setting.aggregator,
        setting.on_islands("site"),
        day.over_horizon(setting.operator.load_mw),
    )
    whole = replace(
        portfolio, wind_mw=day.over_horizon(section.wind_mw), solar_mw=day.over_horizon(section.solar_mw)
    )
    diesel_mw = sets.islands.total(sets.rating_mw * sets.may_run(day.sets_before_h, load_mw.shape[1]))
    power_mw = sites.total(storage.free_power_mw(setting.market, whole))
    surplus_mw = np.clip(diesel_mw + sites.total(storage.output_mw(whole)) - load_mw, -power_mw, power_mw)
    into, out = (
        storage.of_sites(portfolio, f"efficiency.{way}").min(initial=1) for way in ("charge", "discharge")
    )
    floor, ceiling = (
        sites.total(storage.of_sites(portfolio, f"storage_mwh.{end}")) for end in ("min", "max")
    )
    level_mwh = sites.total(portfolio.start_mwh[:, None])
    for gain_mwh in (hours * np.minimum(into * surplus_mw, surplus_mw / out)).T:
        level_mwh = np.clip(level_mwh + gain_mwh[:, None], floor, ceiling)
    return level_mwh


def check_batteries(day: RecordedDay, audit: Audit) -> None:
    """Conservation at sea is in `check_storage`, whose charge loses a battery here and gains it there."""
    setting, routes, sent = day.setting, day.setting.names["route"], day["shipments.batteries"]
    audit = audit.of_size(1)
    audit.within("shipments.batteries", routes, sent, high=day["timetable.places"] * day.traded)
    per_vessel = column(
        [max(route.batteries_per_vessel, 1) for route in setting.fleet.routes]
        + [max(route.vessel.batteries, 1) for route in setting.vessel_routes]
    )
    audit.equal(
        "timetable.vessels_booked", routes, day["timetable.vessels_booked"], np.ceil(sent / per_vessel)
    )

    battery_mwh, stored_mwh = setting.market.battery_mwh, day["trades.storage_mwh"]
    largest_mwh = np.maximum([site.storage_mwh.max for site in day.portfolio.sites], day.portfolio.start_mwh)
    packs = np.ceil(largest_mwh[:, None] / battery_mwh - 1e-9)
    full = np.floor((stored_mwh + day.nearly_full_mwh) / battery_mwh)
    in_use = 1.0 * (stored_mwh - full * battery_mwh > day.nearly_full_mwh)
    for state, due in ("full", full), ("in_use", in_use), ("empty", np.maximum(packs - full - in_use, 0)):
        name = f"sites.{state}_batteries"
        audit.equal(name, setting.names["site"], day[name], due)
