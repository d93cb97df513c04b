"""The aggregator's day-ahead plan against its limits, and the count of its batteries."""

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import attribute, column
from pelagrid_sim.verify.storage import Storage

_SIDES = {"up": 1, "down": -1}


def check_storage(day: RecordedDay, audit: Audit) -> None:
    storage, has_aggregator = day.storage, day.options.aggregator
    discharge_mw, charge_mwh = day["trades.energy_mw"] - storage.output_mw, storage.charge_mwh(day.plan)
    audit.column("sites.discharge_mw", discharge_mw)
    audit.column("trades.storage_mwh", charge_mwh)
    audit.column("sites.start_mwh", storage.before_mwh(charge_mwh) / storage.kept)

    passes = has_aggregator and (day.fell_back or day.edition.passes_margin)
    margin_mw = storage.held_margin_mw if passes else storage.whole_margin_mw
    passed_mw = storage.whole_margin_mw - margin_mw
    if day.sealed:
        passed_mw = day.bidder.whole_margin_mw - day.bidder.held_margin_mw
        margin_mw = np.maximum(storage.whole_margin_mw - passed_mw, 0)
    audit.column("sites.wind_margin_mw", margin_mw)
    if day.edition.has_added_columns:
        audit.column("sites.passed_margin_mw", passed_mw)
        (_check_twin if day.sealed else _check_target)(day, audit)
        _check_firm_reserve(day, audit)
    for side, sign in _SIDES.items():
        name = f"trades.reserve_{side}_mw"
        if day.traded:
            audit.column_within(name, low=0)
            needed_mw = sign * discharge_mw + day[name] + margin_mw
            audit.within(f"the power needed {side}wards, in MW,", "site", needed_mw, high=storage.power_mw)
        else:
            audit.column(name, 0 if has_aggregator else -margin_mw)
    if day.sealed:  # its target is the twin's affair
        audit.within("the charge in MWh", "site", charge_mwh, *storage.range_from_mwh(storage.start_mwh))
    elif day.traded:
        limits_mwh = storage.charge_limits_mwh(ends=not day.lookahead_slots)
        audit.within("the charge in MWh", "site", charge_mwh, *limits_mwh)
    else:
        audit.equal("the discharge of idle storage", "site", discharge_mw, 0)


def _sustained_mw(storage: Storage, charge_mwh: Floats, side: str) -> Floats:
    """What the charge, or the room, keeps up for `reserve_h`."""
    limit_mwh = storage.floor_mwh if side == "up" else storage.ceiling_mwh
    return _SIDES[side] * storage.yielded(charge_mwh - limit_mwh) / storage.market.reserve_h


def _check_twin(day: RecordedDay, audit: Audit) -> None:
    """The plan is one of the twin's, and the true charge sustains the reserve that the twin calls firm."""
    twin = day.bidder
    discharge_mw = day["trades.energy_mw"] - twin.output_mw
    if not day.traded:
        audit.equal("the discharge of the twin's idle storage", "site", discharge_mw, 0)
        return
    limits_mwh = twin.charge_limits_mwh(ends=not day.lookahead_slots)
    audit.within("the twin's charge in MWh", "site", day.bidders_charge_mwh, *limits_mwh)
    for side, own_mw in ("up", day["sites.wind_margin_mw"]), ("down", 0):
        needed_mw = _SIDES[side] * discharge_mw + day[f"trades.reserve_{side}_mw"]
        audit.within(f"the twin's power {side}wards", "site", needed_mw, high=twin.free_power_mw)
        if day.counts_firm_reserve:
            most_mw = _sustained_mw(day.storage, day["trades.storage_mwh"], side) - own_mw
            audit.column_within(f"sites.firm_{side}_mw", high=np.maximum(most_mw, 0))


def _check_firm_reserve(day: RecordedDay, audit: Audit) -> None:
    """Upwards the site's own margin comes first."""
    margin_mw = day.bidder.held_margin_mw if day.sealed else day["sites.wind_margin_mw"]
    for side, own_mw in ("up", margin_mw), ("down", 0):
        if day.counts_firm_reserve:
            most_mw = np.maximum(_sustained_mw(day.bidder, day.bidders_charge_mwh, side), 0) - own_mw
            audit.column(f"sites.firm_{side}_mw", np.minimum(day[f"trades.reserve_{side}_mw"], most_mw))
        else:
            audit.column(f"sites.firm_{side}_mw", np.nan)


def _check_target(day: RecordedDay, audit: Audit) -> None:
    """It gives way to a start below it, or to what its island lacks if no more batteries come.

    A stated one does the latter only on an island with no diesel, after a start below it.
    """
    (sites, stakes), listed = day.setting.stakes, day.setting.aggregator.sites
    usual_mwh, stated = attribute(listed, "target_mwh"), attribute(listed, "firm_target")
    kept = day.storage.kept ** (day.setting.market.slots + day.lookahead_slots)
    has_mwh = kept * (day.storage.start_mwh + day["sites.inbound_mwh"].sum(axis=1, keepdims=True))
    missed = (day.sets.islands.total(day.sets.rating_mw)[stakes.group] == 0) & (
        sites.total(usual_mwh - has_mwh) > 0
    )
    lent_mwh = np.maximum(sites.total(usual_mwh) - _left_after_load_mwh(day), 0)[sites.group]
    least_mwh = np.minimum(usual_mwh, has_mwh) - (missed[sites.group] | (stated == 0)) * lent_mwh
    if day.auctioned and day.strategy("aggregator"):  # an offer may state a lower one
        least_mwh = 0 * least_mwh
    audit.column_within("sites.target_mwh", least_mwh, usual_mwh)
    audit.column("sites.target_mwh", day["sites.target_mwh"][:, :1])


def _left_after_load_mwh(day: RecordedDay) -> Floats:
    """[stake, 1]: at the horizon's end, with the diesels at full output and the stores at their worst."""
    storage, sets, (sites, stakes) = day.with_lookahead(day.storage), day.sets, day.setting.stakes
    load_mw = day.over_horizon(day.setting.operator.load_mw)
    diesel_mw = sets.islands.total(sets.rating_mw * day.may_run(load_mw.shape[1]))
    load_mw += day.setting.at_cable_ends(attribute(day.setting.grid.cables, "capacity_mw"))  # its neighbours'
    power_mw = sites.total(storage.free_power_mw)
    surplus_mw = np.clip(
        (diesel_mw - load_mw)[stakes.group] + sites.total(storage.output_mw), -power_mw, power_mw
    )
    gain_mw = np.minimum(storage.into.min(initial=1) * surplus_mw, surplus_mw / storage.out.min(initial=1))
    level_mwh, floor, ceiling = map(sites.total, (storage.start_mwh, storage.floor_mwh, storage.ceiling_mwh))
    for gain_mwh in storage.market.slot_h * gain_mw.T:
        level_mwh = np.clip(storage.kept.min(initial=1) * level_mwh + gain_mwh[:, None], floor, ceiling)
    return level_mwh


def check_batteries(day: RecordedDay, audit: Audit) -> None:
    """Conservation at sea is in `check_storage`, whose charge loses a battery here and gains it there."""
    setting, audit = day.setting, audit.of_size(1)
    audit.column_within("shipments.batteries", high=day["timetable.places"] if day.traded else 0)
    per_vessel = column(
        [max(route.batteries_per_vessel, 1) for route in setting.fleet.routes]
        + [max(route.vessel.batteries, 1) for route in setting.vessel_routes]
    )
    audit.column("timetable.vessels_booked", np.ceil(day["shipments.batteries"] / per_vessel))

    battery_mwh, stored_mwh = setting.market.battery_mwh, day["trades.storage_mwh"]
    packs = np.ceil(np.maximum(day.storage.ceiling_mwh, day.storage.start_mwh) / battery_mwh - 1e-9)
    full = np.floor((stored_mwh + day.nearly_full_mwh) / battery_mwh)
    in_use = 1.0 * (stored_mwh - full * battery_mwh > day.nearly_full_mwh)
    for state, due in ("full", full), ("in_use", in_use), ("empty", np.maximum(packs - full - in_use, 0)):
        audit.column(f"sites.{state}_batteries", due)
