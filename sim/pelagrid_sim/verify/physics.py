"""Laws that any realised day must obey, stated on its results and not on the steps that led to them."""

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.verify import storage
from pelagrid_sim.verify.audit import LIMIT_TOLERANCE, Audit
from pelagrid_sim.verify.operator_rules import check_sets
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import column
from pelagrid_sim.verify.verdict import Standing


def check_physics(day: RecordedDay, audit: Audit) -> None:
    setting, names, portfolio = day.setting, day.setting.names, day.portfolio
    load_mw, shed_mw, dump_mw = (day[f"realised_islands.{name}_mw"] for name in ("load", "shed", "dump"))
    diesel_mw, discharge_mw = day["realised_diesels.diesel_mw"], day["realised_sites.discharge_mw"]
    sites, charge_mwh = setting.on_islands("site"), day["realised_sites.storage_mwh"]
    made_mw = setting.on_islands("diesel").total(diesel_mw) + sites.total(day.output_mw(realised=True))

    audit.within("the load shed, in MW,", names["island"], shed_mw, 0, load_mw)
    audit.within("the power dumped, in MW,", names["island"], dump_mw, low=0)
    audit.within("the net charging, in MW,", names["island"], -sites.total(discharge_mw), high=made_mw)
    audit.near(
        "the supply, in MW,",
        names["island"],
        made_mw + sites.total(discharge_mw),
        load_mw - shed_mw + dump_mw,
    )
    audit.within(
        "the output, in MW,", names["diesel"], diesel_mw, *day.sets.range_mw(day.running(realised=True))
    )
    check_sets(day, audit, realised=True)
    audit.within(
        "the storage's power, in MW,", names["site"], np.abs(discharge_mw), high=storage.power_mw(portfolio)
    )

    before_mwh, gained = np.c_[portfolio.start_mwh, charge_mwh[:, :-1]], np.zeros(charge_mwh.shape)
    for index, route in enumerate(portfolio.timetable):
        gained[route.origin] -= day["realised_routes.loaded"][index]
        gained[route.destination] += day["realised_routes.unloaded"][index]
    inflow_mwh = setting.market.battery_mwh * gained - setting.market.slot_h * storage.drawn(
        portfolio, discharge_mw
    )
    audit.near("the change in charge, in MWh,", names["site"], charge_mwh - before_mwh, inflow_mwh)
    floor_mwh, ceiling_mwh = (
        column([getattr(s.storage_mwh, end) for s in portfolio.sites]) for end in ("min", "max")
    )
    least_mwh = np.minimum(floor_mwh, before_mwh) - day.nearly_full_mwh
    most_mwh = np.maximum(ceiling_mwh, before_mwh) + day.nearly_full_mwh
    audit.within("the charge, in MWh,", names["site"], charge_mwh, least_mwh, most_mwh)
    if not day.first_rules:
        _check_nothing_is_wasted(day, audit, charge_mwh - floor_mwh, ceiling_mwh - charge_mwh)


def _check_nothing_is_wasted(day: RecordedDay, audit: Audit, spare_mwh: Floats, room_mwh: Floats) -> None:
    """No help stands idle beside unplanned shedding, and none is given only to be dumped."""
    setting, hours, trace_mw = day.setting, day.setting.market.slot_h, LIMIT_TOLERANCE * audit.size
    sites, diesels = setting.on_islands("site"), setting.on_islands("diesel")
    shed_mw, dump_mw = day["realised_islands.shed_mw"], day["realised_islands.dump_mw"]
    diesel_mw, discharge_mw = day["realised_diesels.diesel_mw"], day["realised_sites.discharge_mw"]
    raised_mw = diesels.total(diesel_mw - day["dispatch.diesel_mw"])
    more_mw = discharge_mw - day["sites.discharge_mw"]
    idle_mw = day.has_aggregator * np.minimum(
        storage.power_mw(day.portfolio) - discharge_mw,
        storage.yielded(day.portfolio, storage.drawn(day.portfolio, discharge_mw) + spare_mwh / hours)
        - discharge_mw,
    )
    sets, on = day.sets, day.running(realised=True)
    (least_mw, most_mw), age_h = sets.range_mw(on), sets.ages_h(on, day.sets_before_h)[:, :-1]
    startable_mw = sets.islands.total(sets.rating_mw * (~on & ((age_h > 0) | (-age_h >= sets.min_down_h))))
    as_planned = sets.islands.total(1.0 * (on != day.running())) == 0
    beyond_mw = shed_mw - day["islands.shed_mw"] - trace_mw
    unplanned = beyond_mw > 0
    for what, applies, found_mw in (
        ("the power dumped beside unplanned shedding", unplanned, dump_mw),
        (
            "the diesels' room beside unplanned shedding",
            unplanned,
            diesels.total(most_mw - diesel_mw),
        ),
        ("the storage's room beside unplanned shedding", unplanned, sites.total(np.maximum(idle_mw, 0))),
        (
            "the rating of sets that could start, beside unplanned shedding",
            beyond_mw > 1e-6 * sets.islands.total(sets.rating_mw),
            startable_mw,
        ),
        (
            "the diesels' rise beside dumping",
            dump_mw > trace_mw,
            diesels.total(diesel_mw - np.maximum(day["dispatch.diesel_mw"], least_mw)),
        ),
        ("the diesels' fall beside shedding", shed_mw > trace_mw, -raised_mw),
        # A full store has no choice.
        (
            "the storage's rise beside dumping",
            (dump_mw > trace_mw) & as_planned,
            sites.total(more_mw * (room_mwh > trace_mw) * (more_mw > 0)),
        ),
    ):
        audit.within(f"{what}, in MW,", setting.names["island"], applies * found_mw, high=0)
    wasted_mw = day.has_aggregator * sites.total(np.maximum(discharge_mw, 0) * (room_mwh > trace_mw))
    wasted_mw = np.minimum(wasted_mw, dump_mw - day["islands.dump_mw"])
    if day.edition >= 3:
        audit.within(
            "the discharge into unplanned dumping, in MW,", setting.names["island"], wasted_mw, high=0
        )
    elif wasted_mw.max() > trace_mw:
        audit.note(
            Standing.UNCHECKED, "a store discharges into the dump load, which later rules have corrected"
        )
