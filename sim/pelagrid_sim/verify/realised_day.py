"""The realised day: each slot, and what was called in it at what price, is worked out again."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import attribute
from pelagrid_sim.verify.transfers import added_mw, flexible_range_mw, imported_mw


def check_realised_day(day: RecordedDay, audit: Audit) -> None:
    market, storage, sites = day.setting.market, day.storage, day.setting.on_islands("site")
    before_mwh = storage.before_mwh(day["realised_sites.storage_mwh"])
    floor_mwh, ceiling_mwh = storage.range_from_mwh(before_mwh)
    level_mwh = before_mwh - market.slot_h * storage.drawn(_able_mw(day))
    gained = _check_swaps(day, audit, before_mwh - floor_mwh, ceiling_mwh - level_mwh)
    swapped_mwh = before_mwh + market.battery_mwh * gained
    drawn_mwh = market.slot_h * storage.drawn(day["realised_sites.discharge_mw"])
    audit.column("realised_sites.storage_mwh", swapped_mwh - drawn_mwh)

    least_mw, most_mw = (
        np.clip(
            storage.yielded(swapped_mwh - limit_mwh) / market.slot_h,
            -day.realised_power_mw,
            day.realised_power_mw,
        )
        for limit_mwh in (ceiling_mwh, floor_mwh)
    )
    load_error_mw = day["realised_islands.load_mw"] - day["islands.load_mw"] + _disturbance_mw(day)
    (own, stakes), planned_mw = day.setting.stakes, day["trades.energy_mw"] - day.realised_output_mw
    first_mw, beyond_mw = _storage_response(day, load_error_mw, least_mw, most_mw)
    due_mw, highest_mw = first_mw, np.clip(day["sites.discharge_mw"] + _held_mw(day, "up"), least_mw, most_mw)

    def recall(wanted_mw: Floats) -> Floats:
        """The owners take turns to be first. Returns what is left."""
        nonlocal due_mw, beyond_mw
        owners = day.setting.by_owner
        for turn in range(owners.groups if day.edition.spares_discharge and day.options.aggregator else 0):
            asked = owners.group[:, None] == (np.arange(market.slots) + turn) % owners.groups
            more_mw = sites.shared(
                wanted_mw, *(asked * np.maximum(room, 0) for room in (most_mw - due_mw, due_mw - least_mw))
            )
            beyond_mw = np.maximum(beyond_mw + np.minimum(more_mw, 0), 0)
            beyond_mw += np.maximum(due_mw + more_mw - np.maximum(highest_mw, due_mw), 0)
            due_mw, wanted_mw = due_mw + more_mw, wanted_mw - sites.total(more_mw)
        return wanted_mw

    need_mw, (below_mw, above_mw) = (
        _plan_undone(day, load_error_mw - sites.total(due_mw - planned_mw))[0],
        _rooms_mw(day),
    )
    recall(_pooled(day) * (need_mw - np.clip(need_mw, -below_mw, above_mw)))
    dump_mw, forced_mw, cut_mw = _check_diesel_response(
        day, audit, load_error_mw - sites.total(due_mw - planned_mw)
    )
    dump_mw, loads = dump_mw - forced_mw - recall(-forced_mw), day.setting.on_islands("flexible_load")
    drawn_mw, room_mw = flexible_range_mw(day)
    taken_mw = loads.shared(dump_mw, room_mw, 0)
    audit.column("realised_flexible_loads.drawn_mw", drawn_mw - loads.shared(cut_mw, drawn_mw, 0) + taken_mw)
    audit.column("realised_islands.dump_mw", dump_mw - loads.total(taken_mw))
    audit.column("realised_sites.discharge_mw", due_mw)
    if day.edition.rescues_load:
        audit.column("realised_sites.emergency_mw", beyond_mw)
    kept_mw = np.clip(day["sites.discharge_mw"], least_mw, most_mw) - planned_mw
    others_mw = sites.total(kept_mw)[stakes.group] - own.total(kept_mw)
    wanted_mw = _shares(day) * _plan_undone(day, load_error_mw[stakes.group] - others_mw, stakes.group)[0]
    _check_settlement(day, audit, wanted_mw + own.total(due_mw - first_mw), own.total(due_mw - planned_mw))


def _disturbance_mw(day: RecordedDay) -> Floats:
    """[island, slot]: what failed sets, flexible loads and cables add to the load's error.

    The cables' flows are taken as given. `physics` holds them to their limits, and to leaving no help idle.
    """
    setting = day.setting
    lost_mw = setting.on_islands("diesel").total(day["dispatch.diesel_mw"] - day.rescheduled[1])
    drawn_mw = setting.on_islands("flexible_load").total(flexible_range_mw(day)[0])
    return lost_mw + drawn_mw - imported_mw(day, day["realised_cables.sent_mw"]) - added_mw(day)


def _able_mw(day: RecordedDay) -> Floats:
    """[site, slot]: the planned discharge of the stores that are in service."""
    return day["sites.discharge_mw"] * ~day.sites_out("storage", realised=True)


def _pooled(day: RecordedDay) -> Bools:
    """[island, 1]: several owners share it, or it has a cable, a flexible load or a diesel that may fail."""
    setting, stakes = day.setting, day.setting.stakes[1]
    others = setting.at_cable_ends(np.ones((len(setting.grid.cables), 1)))
    others += setting.on_islands("flexible_load").total(np.ones((len(setting.grid.flexible_loads), 1)))
    others += setting.on_islands("diesel").total(attribute(setting.grid.diesels, "interruptible"))
    return (stakes.total(np.ones((len(stakes.group), 1))) > 1) | (others > 0)


def _shares(day: RecordedDay) -> Floats:
    """[stake, slot]: of its island's error, by the reserve that it sold."""
    sites, stakes = day.setting.stakes
    sold_mw = sites.total(np.maximum(day["trades.reserve_up_mw"] + day["trades.reserve_down_mw"], 0))
    trace_mw = 1e-6 * day.over_horizon(day.setting.operator.load_mw).max() / 2
    weights = np.where(stakes.total(sold_mw)[stakes.group] > trace_mw, sold_mw, 1)
    return np.asarray(weights / stakes.total(weights)[stakes.group])


def _rooms_mw(day: RecordedDay) -> list[Floats]:
    """[island, slot] twice: below and above the diesels' planned output."""
    diesel_mw, (bottom_mw, top_mw) = day.rescheduled[1], day.sets.range_mw(day.rescheduled[0])
    return [
        day.setting.on_islands("diesel").total(np.maximum(each, 0))
        for each in (diesel_mw - bottom_mw, top_mw - diesel_mw)
    ]


def _plan_undone(day: RecordedDay, shortfall_mw: Floats, rows: Any = ...) -> tuple[Floats, Floats, Floats]:
    """[island, slot]: the shortfall, shedding and dumping, once the last two have given way to the first."""
    shed_mw, dump_mw, load_mw = (
        day[name][rows] for name in ("islands.shed_mw", "islands.dump_mw", "realised_islands.load_mw")
    )
    if not day.edition.rescues_load:
        return shortfall_mw, shed_mw, dump_mw
    sheddable_mw = np.minimum(shed_mw, load_mw)
    return _undone(shortfall_mw + shed_mw - sheddable_mw, sheddable_mw, dump_mw)


def _undone(shortfall_mw: Floats, shed_mw: Floats, dump_mw: Floats) -> tuple[Floats, Floats, Floats]:
    restored_mw, used_mw = np.clip(-shortfall_mw, 0, shed_mw), np.clip(shortfall_mw, 0, dump_mw)
    return shortfall_mw + restored_mw - used_mw, shed_mw - restored_mw, dump_mw - used_mw


def _supply_mw(day: RecordedDay) -> Floats:
    """[stake, slot]: all that its own wind and sun and the diesels that cannot fail could give."""
    sites, stakes = day.setting.stakes
    return day.sets.islands.total(day.sets.sure_mw)[stakes.group] + sites.total(day.realised_output_mw)


def _check_swaps(day: RecordedDay, audit: Audit, usable_mwh: Floats, room_mwh: Floats) -> Floats:
    """[site, slot]: the batteries gained. Only the net of a slot's swaps needs charge, or room."""
    market, storage, sites = day.setting.market, day.storage, day.setting.stakes[0]
    origins, destinations, planned_mw = storage.origins, storage.destinations, _able_mw(day)
    sailing = day["shipments.batteries"] - day["realised_routes.cancelled"]
    in_port = day["realised_routes.waiting"] + day["realised_routes.unloaded"]
    if day.edition.rescues_load:  # planned charging counts only as far as the island can feed it
        landed_mwh = market.battery_mwh * np.maximum(destinations.total(in_port) - origins.total(sailing), 0)
        most_mw = storage.yielded(usable_mwh + landed_mwh) / market.slot_h
        given_mw = sites.total(np.clip(planned_mw, 0, most_mw))
        fed_mw = sites.shared(_supply_mw(day) + given_mw, np.maximum(-planned_mw, 0), 0)
        planned_mw = np.maximum(planned_mw, 0) - fed_mw
    spare_mwh = usable_mwh - market.slot_h * storage.drawn(planned_mw)
    for name, wanted, ends, opposite, slack_mwh in (
        ("realised_routes.loaded", sailing, origins, destinations.total(in_port), spare_mwh),
        ("realised_routes.unloaded", in_port, destinations, origins.total(sailing), room_mwh),
    ):
        left = opposite + np.floor(np.maximum(slack_mwh + day.nearly_full_mwh, 0) / market.battery_mwh)
        due = np.zeros_like(wanted)
        for route, site in enumerate(ends.group):
            due[route] = np.minimum(wanted[route], left[site])
            left[site] -= due[route]
        audit.column(name, due)
    return destinations.total(day["realised_routes.unloaded"]) - origins.total(day["realised_routes.loaded"])


def _storage_response(
    day: RecordedDay, load_error_mw: Floats, least_mw: Floats, most_mw: Floats
) -> tuple[Floats, Floats]:
    """[site, slot] twice: the answer to the call, and its part beyond the reserve."""
    sites, stakes = day.setting.stakes
    below_mw, above_mw = (np.where(_pooled(day), np.inf, each)[stakes.group] for each in _rooms_mw(day))
    kept_mw, highest_mw, lowest_mw = (
        np.clip(day["sites.discharge_mw"] + reach_mw, least_mw, most_mw)
        for reach_mw in (0, _held_mw(day, "up"), -_held_mw(day, "down"))
    )
    undelivered_mw = stakes.total(sites.total(day["trades.energy_mw"] - day.realised_output_mw - kept_mw))
    need_mw = _shares(day) * _plan_undone(day, load_error_mw + undelivered_mw)[0][stakes.group]
    discharge_mw = kept_mw + sites.shared(need_mw, highest_mw - kept_mw, kept_mw - lowest_mw)
    if not day.options.aggregator:
        return discharge_mw, 0 * discharge_mw
    if day.edition.rescues_load:
        unmet_mw = need_mw - sites.total(discharge_mw - kept_mw) - above_mw
    else:  # it only stops charging with power that does not exist
        unmet_mw, most_mw = -sites.total(discharge_mw) - _supply_mw(day), np.minimum(most_mw, 0)
    beyond_mw = sites.shared(unmet_mw, np.maximum(most_mw - discharge_mw, 0), 0)
    discharge_mw = discharge_mw + beyond_mw
    if day.edition.spares_discharge:
        excess_mw = sites.total(discharge_mw - kept_mw) - need_mw - below_mw
        discharge_mw -= sites.shared(excess_mw, np.maximum(discharge_mw - np.maximum(least_mw, 0), 0), 0)
    return discharge_mw, beyond_mw


def _check_diesel_response(
    day: RecordedDay, audit: Audit, shortfall_mw: Floats
) -> tuple[Floats, Floats, Floats]:
    """Reserve first, then the rest of the diesels' range, then another set, then shedding or dumping.

    Returns [island, slot]: the power to dump, the part of it forced by sets beyond the plan, and the power
    that flexible loads give up.
    """
    shortfall_mw, shed_mw, dump_mw = _plan_undone(day, shortfall_mw)
    setting, (scheduled, planned_mw) = day.setting, day.rescheduled
    diesels, sets, on = setting.on_islands("diesel"), day.sets, day.running(realised=True)
    least_mw, most_mw = sets.range_mw(on)
    if sets.switches.any():
        age_h, ready = day.ready_sets
        kept = sets.kept_on(day.running(), age_h) & ready
        due = sets.started(scheduled | kept, ready, diesels.total(planned_mw) + shortfall_mw)
        what = "whether it runs in realised_diesels.running_sets"
        audit.of_size(1).equal(what, sets.names, 1 * on, 1 * due)
        forced_mw = np.clip(planned_mw, least_mw, most_mw) - planned_mw
        planned_mw, shortfall_mw = planned_mw + forced_mw, shortfall_mw - diesels.total(forced_mw)
    above_mw, below_mw = np.maximum(most_mw - planned_mw, 0), np.maximum(planned_mw - least_mw, 0)
    up_mw = np.clip(day["dispatch.reserve_up_mw"], 0, above_mw)
    down_mw = np.clip(day["dispatch.reserve_down_mw"], 0, below_mw)
    change_mw = diesels.shared(shortfall_mw, up_mw, down_mw)
    change_mw += diesels.shared(shortfall_mw - diesels.total(change_mw), above_mw - up_mw, below_mw - down_mw)
    audit.column("realised_diesels.diesel_mw", planned_mw + change_mw)

    left_mw, shed_mw, dump_mw = _undone(shortfall_mw - diesels.total(change_mw), shed_mw, dump_mw)
    audit.column("realised_islands.diesel_mw", diesels.total(planned_mw + change_mw))
    cut_mw = np.clip(left_mw, 0, setting.on_islands("flexible_load").total(flexible_range_mw(day)[0]))
    audit.column("realised_islands.shed_mw", shed_mw + np.maximum(left_mw, 0) - cut_mw)
    surplus_mw, started = np.maximum(-left_mw, 0), sets.islands.total(on & ~day.running())
    return dump_mw + surplus_mw, np.where(started, surplus_mw, 0), cut_mw


def _held_mw(day: RecordedDay, side: str) -> Floats:
    return np.maximum(day[f"trades.reserve_{side}_mw"] + day["sites.wind_margin_mw"], 0)


def _check_settlement(day: RecordedDay, audit: Audit, wanted_mw: Floats, delivered_mw: Floats) -> None:
    sites, islands = day.setting.stakes[0], day.setting.on_islands("site")
    up_mw, down_mw = (np.maximum(sites.total(day[f"trades.reserve_{side}_mw"]), 0) for side in ("up", "down"))
    called_mw = np.median([delivered_mw, np.clip(wanted_mw, -down_mw, up_mw), wanted_mw], axis=0)
    undelivered_mw = np.maximum(called_mw - delivered_mw, 0)
    trace_mw = day.edition.trace_mw or 1e-6 * day.storage.owners_size_mw
    reserve_mw = _held_mw(day, "up") + _held_mw(day, "down")
    weights = np.where(sites.total(reserve_mw)[sites.group] > trace_mw, reserve_mw, 1)
    shares = weights / sites.total(weights)[sites.group]
    audit.column("realised_sites.called_mw", shares * called_mw[sites.group])
    audit.column("realised_sites.undelivered_mw", shares * undelivered_mw[sites.group])
    if day.edition.prices_balancing:
        helped_mw = np.minimum(sites.total(day["realised_sites.emergency_mw"]), called_mw - undelivered_mw)
        least = np.where(helped_mw[sites.group] > trace_mw, _dearest_supply(day)[islands.group], -np.inf)
        cost = np.maximum(day["islands.marginal_cost"][islands.group], least)
        price, found = np.maximum(day["trades.energy_price"], least), day["realised_sites.balancing_price"]
        # Which of the two applies depends on the plan for the whole horizon, which is not saved.
        free = np.abs(found - cost) < np.abs(found - price) if day.lookahead_slots else _undetermined(day)
        audit.column("realised_sites.balancing_price", np.where(free & day.options.aggregator, cost, price))


def _dearest_supply(day: RecordedDay) -> Floats:
    """[island, 1], in its zone."""
    grid, zones = day.setting.grid, day.setting.zones()
    homes = zones.group[day.setting.on_islands("diesel").group]
    quadratic, linear, _ = day.sets.running_cost(day.sets.all_on)
    dearest = np.full((zones.groups, 1), -np.inf)
    np.maximum.at(dearest, homes, linear + 2 * quadratic * day.sets.range_mw(day.sets.all_on)[1])
    return np.where(np.isfinite(dearest), dearest, grid.shed_cost.linear)[zones.group]


def _undetermined(day: RecordedDay) -> Bools:
    """[site, slot]: in a stretch between contacts with a storage limit, or a group, that nets no sale."""
    storage, sold_mw, charge_mwh = day.bidder, day["trades.energy_mw"], day.bidders_charge_mwh[:, :-1]
    nothing = 1e-5 * storage.owners_size_mw
    free = (storage.free_power_mw <= nothing) & (np.abs(sold_mw) <= nothing)
    at_limit = (charge_mwh <= storage.floor_mwh + nothing) | (charge_mwh >= storage.ceiling_mwh - nothing)
    for site, contacts in enumerate(at_limit):
        for first, end in combinations([0, *(np.flatnonzero(contacts) + 1), storage.market.slots], 2):
            free[site, first:end] |= abs(sold_mw[site, first:end].sum()) <= nothing[site, 0]
    links, used = np.eye(len(sold_mw)), day["shipments.batteries"].any(axis=1)
    links[storage.origins.group[used], storage.destinations.group[used]] = 1
    groups = connected_components(links, directed=False)[1]
    return np.asarray(free | (np.abs(np.bincount(groups, sold_mw.sum(axis=1)))[groups, None] <= nothing))
