"""Laws that any realised day must obey, stated on its results and not on the steps that led to them."""

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify.audit import LIMIT_TOLERANCE, Audit
from pelagrid_sim.verify.operator_rules import check_sets
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.transfers import added_mw, check_limits, imported_mw, rating_mw
from pelagrid_sim.verify.verdict import Standing


def check_physics(day: RecordedDay, audit: Audit) -> None:
    setting, storage, sites = day.setting, day.storage, day.setting.on_islands("site")
    load_mw, shed_mw, dump_mw = (day[f"realised_islands.{name}_mw"] for name in ("load", "shed", "dump"))
    diesel_mw, discharge_mw = day["realised_diesels.diesel_mw"], day["realised_sites.discharge_mw"]
    made_mw = setting.on_islands("diesel").total(diesel_mw) + sites.total(day.realised_output_mw)
    made_mw -= added_mw(day, realised=True)
    check_limits(day, audit, realised=True)
    supply_mw = made_mw + sites.total(discharge_mw)

    audit.within("the load shed, in MW,", "island", shed_mw, 0, load_mw)
    audit.within("the power dumped, in MW,", "island", dump_mw, low=0)
    audit.within("the net charging, in MW,", "island", -sites.total(discharge_mw), high=made_mw)
    audit.near("the supply, in MW,", "island", supply_mw, load_mw - shed_mw + dump_mw)
    audit.within("the output, in MW,", "diesel", diesel_mw, *day.sets.range_mw(day.running(realised=True)))
    check_sets(day, audit, realised=True)
    audit.within("the storage's power, in MW,", "site", np.abs(discharge_mw), high=day.realised_power_mw)

    charge_mwh = day["realised_sites.storage_mwh"]
    before_mwh = storage.before_mwh(charge_mwh)
    gained = storage.destinations.total(day["realised_routes.unloaded"])
    gained -= storage.origins.total(day["realised_routes.loaded"])
    inflow_mwh = setting.market.battery_mwh * gained - setting.market.slot_h * storage.drawn(discharge_mw)
    audit.near("the change in charge, in MWh,", "site", charge_mwh - before_mwh, inflow_mwh)
    (least_mwh, most_mwh), slack_mwh = storage.range_from_mwh(before_mwh), day.nearly_full_mwh
    audit.within("the charge, in MWh,", "site", charge_mwh, least_mwh - slack_mwh, most_mwh + slack_mwh)
    if day.edition.rescues_load:
        _check_nothing_is_wasted(day, audit)


def _check_nothing_is_wasted(day: RecordedDay, audit: Audit) -> None:
    """No help stands idle beside unplanned shedding, and none is given only to be dumped."""
    storage, charge_mwh = day.storage, day["realised_sites.storage_mwh"]
    trace_mw = LIMIT_TOLERANCE * audit.size
    sites, diesels = day.setting.on_islands("site"), day.setting.on_islands("diesel")
    shed_mw, dump_mw = day["realised_islands.shed_mw"], day["realised_islands.dump_mw"]
    diesel_mw, discharge_mw = day["realised_diesels.diesel_mw"], day["realised_sites.discharge_mw"]
    drawable_mw = storage.drawn(discharge_mw) + (charge_mwh - storage.floor_mwh) / storage.market.slot_h
    idle_mw = np.minimum(day.realised_power_mw, storage.yielded(drawable_mw)) - discharge_mw
    idle_mw = day.options.aggregator * sites.total(np.maximum(idle_mw, 0))
    has_room = storage.ceiling_mwh - charge_mwh > trace_mw  # a full store has no choice
    has_room &= ~day.sites_out("storage", realised=True)
    more_mw = sites.total(has_room * np.maximum(discharge_mw - day["sites.discharge_mw"], 0))
    sets, on = day.sets, day.running(realised=True)
    least_mw, most_mw = sets.range_mw(on)
    startable_mw = sets.islands.total(sets.rating_mw * (~on & day.ready_sets[1]))
    drawn_mw = day.setting.on_islands("flexible_load").total(day["realised_flexible_loads.drawn_mw"])
    as_planned = sets.islands.total(on != day.running()) == 0
    beyond_mw = shed_mw - day["islands.shed_mw"] - trace_mw
    unplanned, dumps = beyond_mw > 0, dump_mw > trace_mw
    needs_a_set = beyond_mw > 1e-6 * sets.islands.total(sets.rating_mw)
    planned_mw = day.rescheduled[1]
    raised_mw = diesels.total(diesel_mw - np.maximum(planned_mw, least_mw))
    for what, found_mw in {
        "the power dumped beside unplanned shedding": unplanned * dump_mw,
        "the diesels' room beside unplanned shedding": unplanned * diesels.total(most_mw - diesel_mw),
        "the storage's room beside unplanned shedding": unplanned * idle_mw,
        "the rating of sets that could start, beside unplanned shedding": needs_a_set * startable_mw,
        "the flexible loads' draw beside unplanned shedding": unplanned * drawn_mw,
        "the export beside unplanned shedding": unplanned * -imported_mw(day, day["realised_cables.sent_mw"]),
        "the help idle across a cable, beside unplanned shedding": needs_a_set
        * _across_cables(
            day, dump_mw + diesels.total(most_mw - diesel_mw) + idle_mw + startable_mw + drawn_mw
        ),
        "the diesels' rise beside dumping": dumps * raised_mw,
        "the diesels' fall beside shedding": (shed_mw > trace_mw) * diesels.total(planned_mw - diesel_mw),
        "the storage's rise beside dumping": (dumps & as_planned) * more_mw,
    }.items():
        audit.within(f"{what}, in MW,", "island", found_mw, high=0)
    wasted_mw = day.options.aggregator * sites.total(has_room * np.maximum(discharge_mw, 0))
    wasted_mw = np.minimum(wasted_mw, dump_mw - day["islands.dump_mw"])
    if day.edition.spares_discharge:
        audit.within("the discharge into unplanned dumping, in MW,", "island", wasted_mw, high=0)
    elif wasted_mw.max() > trace_mw:
        reason = "a store discharges into the dump load, which later rules have corrected"
        audit.note(Standing.UNCHECKED, reason)


def _across_cables(day: RecordedDay, idle_mw: Floats) -> Floats:
    """[island, slot]: what each island's neighbours could still send it of their `idle_mw`."""
    (origins, destinations), sent_mw = day.setting.cable_ends, day["realised_cables.sent_mw"]
    most_mw = rating_mw(day, realised=True)
    forward_mw = np.minimum(idle_mw[origins.group], most_mw - sent_mw)
    return destinations.total(forward_mw) + origins.total(
        np.minimum(idle_mw[destinations.group], most_mw + sent_mw)
    )
