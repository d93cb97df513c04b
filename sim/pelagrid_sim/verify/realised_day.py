"""The realised day: each slot, and what was called in it at what price, is worked out again."""

from itertools import combinations

import networkx as nx
import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.verify import storage
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import Members, column


def check_realised_day(day: RecordedDay, audit: Audit) -> None:
    setting, market = day.setting, day.setting.market
    sites = setting.on_islands("site")
    before_mwh = np.c_[day.portfolio.start_mwh, day["realised_sites.storage_mwh"][:, :-1]]
    # A charge outside its limits may stay where it is, but gets no worse.
    floor_mwh = np.minimum(column([site.storage_mwh.min for site in day.portfolio.sites]), before_mwh)
    ceiling_mwh = np.maximum(column([site.storage_mwh.max for site in day.portfolio.sites]), before_mwh)
    level_mwh = before_mwh - market.slot_h * storage.drawn(day.portfolio, day["sites.discharge_mw"])
    gained = _check_swaps(day, audit, before_mwh - floor_mwh, ceiling_mwh - level_mwh)
    swapped_mwh = before_mwh + market.battery_mwh * gained

    discharge_mw = day["realised_sites.discharge_mw"]
    after_mwh = swapped_mwh - market.slot_h * storage.drawn(day.portfolio, discharge_mw)
    audit.equal(
        "realised_sites.storage_mwh", setting.names["site"], day["realised_sites.storage_mwh"], after_mwh
    )
    load_error_mw = day["realised_islands.load_mw"] - day["islands.load_mw"]
    due_mw, beyond_mw, least_mw = _storage_response(
        day, load_error_mw, swapped_mwh - ceiling_mwh, swapped_mwh - floor_mwh
    )
    delivered_mw = sites.total(day.output_mw(realised=True) + due_mw - day["trades.energy_mw"])
    dump_mw, forced_mw = _check_diesel_response(day, audit, load_error_mw - delivered_mw)
    taken_mw = sites.shared(
        (day.edition >= 3) * day.has_aggregator * forced_mw, np.maximum(due_mw - least_mw, 0), 0
    )
    audit.equal("realised_sites.discharge_mw", setting.names["site"], discharge_mw, due_mw - taken_mw)
    if not day.first_rules:
        name = "realised_sites.emergency_mw"
        audit.equal(name, setting.names["site"], day[name], np.maximum(beyond_mw - taken_mw, 0))
    name, absorbed_mw = "realised_islands.dump_mw", sites.total(taken_mw)
    audit.equal(name, setting.names["island"], day[name], dump_mw - absorbed_mw)
    check_settlement(
        day, audit, _plan_undone(day, load_error_mw)[0] - absorbed_mw, delivered_mw - absorbed_mw
    )


def _plan_undone(day: RecordedDay, shortfall_mw: Floats) -> tuple[Floats, Floats, Floats]:
    """[island, slot]: the shortfall, shedding and dumping, once the last two have given way to the first."""
    shed_mw, dump_mw = day["islands.shed_mw"], day["islands.dump_mw"]
    if day.first_rules:
        return shortfall_mw, shed_mw, dump_mw
    sheddable_mw = np.minimum(shed_mw, day["realised_islands.load_mw"])
    return _undone(shortfall_mw + shed_mw - sheddable_mw, sheddable_mw, dump_mw)


def _undone(shortfall_mw: Floats, shed_mw: Floats, dump_mw: Floats) -> tuple[Floats, Floats, Floats]:
    restored_mw, used_mw = np.clip(-shortfall_mw, 0, shed_mw), np.clip(shortfall_mw, 0, dump_mw)
    return shortfall_mw + restored_mw - used_mw, shed_mw - restored_mw, dump_mw - used_mw


def _supply_mw(day: RecordedDay) -> Floats:
    """[island, slot]: all that wind, sun and the diesels could give."""
    setting = day.setting
    diesels_mw = day.sets.islands.total(day.sets.rating_mw)
    return diesels_mw + setting.on_islands("site").total(day.output_mw(realised=True))


def _check_swaps(day: RecordedDay, audit: Audit, usable_mwh: Floats, room_mwh: Floats) -> Floats:
    """[site, slot]: the batteries gained. Only the net of a slot's swaps needs charge, or room."""
    routes, sites = day.portfolio.timetable, len(day.portfolio.sites)
    origins = Members(np.array([route.origin for route in routes], int), sites)
    destinations = Members(np.array([route.destination for route in routes], int), sites)
    sailing = day["shipments.batteries"] - day["realised_routes.cancelled"]
    in_port = day["realised_routes.waiting"] + day["realised_routes.unloaded"]
    market, islands, planned_mw = (
        day.setting.market,
        day.setting.on_islands("site"),
        day["sites.discharge_mw"],
    )
    if not day.first_rules:  # planned charging counts only as far as the island can feed it
        landed_mwh = market.battery_mwh * np.maximum(destinations.total(in_port) - origins.total(sailing), 0)
        given_mw = np.minimum(
            np.maximum(planned_mw, 0), storage.yielded(day.portfolio, usable_mwh + landed_mwh) / market.slot_h
        )
        fed_mw = islands.shared(_supply_mw(day) + islands.total(given_mw), np.maximum(-planned_mw, 0), 0)
        planned_mw = np.maximum(planned_mw, 0) - fed_mw
    spare_mwh = usable_mwh - market.slot_h * storage.drawn(day.portfolio, planned_mw)
    for name, wanted, ends, opposite, slack_mwh in (
        ("realised_routes.loaded", sailing, origins, destinations.total(in_port), spare_mwh),
        ("realised_routes.unloaded", in_port, destinations, origins.total(sailing), room_mwh),
    ):
        left = opposite + np.floor(np.maximum(slack_mwh + day.nearly_full_mwh, 0) / market.battery_mwh)
        due = np.zeros_like(wanted)
        for route, site in enumerate(ends.group):
            due[route] = np.minimum(wanted[route], left[site])
            left[site] -= due[route]
        audit.equal(name, day.setting.names["route"], day[name], due)
    return destinations.total(day["realised_routes.unloaded"]) - origins.total(day["realised_routes.loaded"])


def _storage_response(
    day: RecordedDay, load_error_mw: Floats, least_mwh: Floats, most_mwh: Floats
) -> tuple[Floats, Floats, Floats]:
    """[site, slot] each: the answer to the call, its part beyond the reserve, and the least possible."""
    setting, planned_mw, wind_mw = day.setting, day["sites.discharge_mw"], day.output_mw(realised=True)
    sites, power_mw = setting.on_islands("site"), storage.power_mw(day.portfolio)
    least_mw = np.maximum(storage.yielded(day.portfolio, least_mwh) / setting.market.slot_h, -power_mw)
    most_mw = np.minimum(storage.yielded(day.portfolio, most_mwh) / setting.market.slot_h, power_mw)
    kept_mw, highest_mw, lowest_mw = (
        np.clip(planned_mw + reach_mw, least_mw, most_mw)
        for reach_mw in (0, held_mw(day, "up"), -held_mw(day, "down"))
    )
    need_mw = _plan_undone(day, load_error_mw + sites.total(day["trades.energy_mw"] - wind_mw - kept_mw))[0]
    discharge_mw = kept_mw + sites.shared(need_mw, highest_mw - kept_mw, kept_mw - lowest_mw)
    if day.first_rules:  # it only stops charging with power that does not exist
        unmet_mw, most_mw = -sites.total(discharge_mw) - _supply_mw(day), np.minimum(most_mw, 0)
    else:
        room_mw = np.maximum(day.sets.range_mw(day.running())[1] - day["dispatch.diesel_mw"], 0)
        unmet_mw = need_mw - sites.total(discharge_mw - kept_mw) - setting.on_islands("diesel").total(room_mw)
    beyond_mw = sites.shared(day.has_aggregator * unmet_mw, np.maximum(most_mw - discharge_mw, 0), 0)
    discharge_mw = discharge_mw + beyond_mw
    if day.edition >= 3 and day.has_aggregator:  # it stops discharging before any more is dumped
        below_mw = np.maximum(day["dispatch.diesel_mw"] - day.sets.range_mw(day.running())[0], 0)
        excess_mw = (
            sites.total(discharge_mw - kept_mw) - need_mw - setting.on_islands("diesel").total(below_mw)
        )
        discharge_mw -= sites.shared(excess_mw, np.maximum(discharge_mw - np.maximum(least_mw, 0), 0), 0)
    return discharge_mw, beyond_mw, least_mw


def _check_diesel_response(day: RecordedDay, audit: Audit, shortfall_mw: Floats) -> tuple[Floats, Floats]:
    """Reserve first, then the rest of the diesels' range, then another set, then shedding or dumping.

    Returns [island, slot] twice: the power to dump, and the part of it forced by sets beyond the plan.
    """
    shortfall_mw, shed_mw, dump_mw = _plan_undone(day, shortfall_mw)
    setting, planned_mw = day.setting, day["dispatch.diesel_mw"]
    diesels, sets, on = setting.on_islands("diesel"), day.sets, day.running(realised=True)
    least_mw, most_mw = sets.range_mw(on)
    if sets.switches.any():
        due = sets.in_real_time(day.running(), diesels.total(planned_mw) + shortfall_mw, day.sets_before_h)
        audit.of_size(1).equal(
            "whether it runs in realised_diesels.running_sets", sets.names, 1 * on, 1 * due
        )
        forced_mw = np.clip(planned_mw, least_mw, most_mw) - planned_mw
        planned_mw, shortfall_mw = planned_mw + forced_mw, shortfall_mw - diesels.total(forced_mw)
    above_mw, below_mw = np.maximum(most_mw - planned_mw, 0), np.maximum(planned_mw - least_mw, 0)
    up_mw = np.clip(day["dispatch.reserve_up_mw"], 0, above_mw)
    down_mw = np.clip(day["dispatch.reserve_down_mw"], 0, below_mw)
    change_mw = diesels.shared(shortfall_mw, up_mw, down_mw)
    change_mw += diesels.shared(shortfall_mw - diesels.total(change_mw), above_mw - up_mw, below_mw - down_mw)
    name = "realised_diesels.diesel_mw"
    audit.equal(name, setting.names["diesel"], day[name], planned_mw + change_mw)

    left_mw, shed_mw, dump_mw = _undone(shortfall_mw - diesels.total(change_mw), shed_mw, dump_mw)
    for name, due_mw in {
        "realised_islands.diesel_mw": diesels.total(planned_mw + change_mw),
        "realised_islands.shed_mw": shed_mw + np.maximum(left_mw, 0),
    }.items():
        audit.equal(name, setting.names["island"], day[name], due_mw)
    surplus_mw = np.maximum(-left_mw, 0)
    return dump_mw + surplus_mw, np.where(
        sets.islands.total(np.asarray(on & ~day.running(), float)), surplus_mw, 0
    )


def held_mw(day: RecordedDay, side: str) -> Floats:
    return np.maximum(day[f"trades.reserve_{side}_mw"] + day["sites.wind_margin_mw"], 0)


def check_settlement(day: RecordedDay, audit: Audit, wanted_mw: Floats, delivered_mw: Floats) -> None:
    sites, names = day.setting.on_islands("site"), day.setting.names["site"]
    up_mw, down_mw = (np.maximum(sites.total(day[f"trades.reserve_{side}_mw"]), 0) for side in ("up", "down"))
    called_mw = np.median([delivered_mw, np.clip(wanted_mw, -down_mw, up_mw), wanted_mw], axis=0)
    undelivered_mw = np.maximum(called_mw - delivered_mw, 0)
    trace_mw = 1e-9 if day.first_rules else 1e-6 * storage.size_mw(day.setting.market, day.portfolio)
    reserve_mw = held_mw(day, "up") + held_mw(day, "down")
    weights = np.where(sites.total(reserve_mw)[sites.group] > trace_mw, reserve_mw, 1)
    shares = weights / sites.total(weights)[sites.group]
    for name, island_mw in ("called_mw", called_mw), ("undelivered_mw", undelivered_mw):
        audit.equal(
            f"realised_sites.{name}", names, day[f"realised_sites.{name}"], shares * island_mw[sites.group]
        )
    if not day.first_rules:
        helped = (
            np.minimum(sites.total(day["realised_sites.emergency_mw"]), called_mw - undelivered_mw) > trace_mw
        )
        least = np.where(helped, _dearest_supply(day), -np.inf)[sites.group]
        cost, price = (
            np.maximum(each, least)
            for each in (day["islands.marginal_cost"][sites.group], day["trades.energy_price"])
        )
        found = day["realised_sites.balancing_price"]
        # Which of the two applies depends on the plan for the whole horizon, which is not saved.
        free = np.abs(found - cost) < np.abs(found - price) if day.lookahead_slots else _undetermined(day)
        audit.equal(
            "realised_sites.balancing_price", names, found, np.where(free & day.has_aggregator, cost, price)
        )


def _dearest_supply(day: RecordedDay) -> Floats:
    """[island, 1]"""
    grid, islands = day.setting.grid, day.setting.on_islands("diesel")
    quadratic, linear, _ = day.sets.running_cost(day.sets.all_on)
    dearest = np.full((islands.groups, 1), -np.inf)
    np.maximum.at(dearest, islands.group, linear + 2 * quadratic * day.sets.range_mw(day.sets.all_on)[1])
    return np.where(np.isfinite(dearest), dearest, grid.shed_cost.linear)


def _undetermined(day: RecordedDay) -> Bools:
    """[site, slot]: in a stretch between contacts with a storage limit, or a group, that nets no sale."""
    market, portfolio, sold_mw = day.setting.market, day.bidder, day["trades.energy_mw"]
    nothing = 1e-5 * storage.size_mw(market, portfolio)
    free = (storage.free_power_mw(market, portfolio) <= nothing) & (np.abs(sold_mw) <= nothing)
    for index, site in enumerate(portfolio.sites):
        charge_mwh = day.bidders_charge_mwh[index, :-1]
        at_limit = (charge_mwh <= site.storage_mwh.min + nothing) | (
            charge_mwh >= site.storage_mwh.max - nothing
        )
        for first, end in combinations([0, *(np.flatnonzero(at_limit) + 1), market.slots], 2):
            free[index, first:end] |= abs(sold_mw[index, first:end].sum()) <= nothing
    used = zip(portfolio.timetable, day["shipments.batteries"], strict=True)
    links = nx.Graph([(route.origin, route.destination) for route, sent in used if sent.any()])
    links.add_nodes_from(range(len(sold_mw)))
    for group in map(list, nx.connected_components(links)):
        free[group] |= abs(sold_mw[group].sum()) <= nothing
    return np.asarray(free)
