"""Cables, flexible loads, and the reserve for the largest set."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.verify.audit import Audit, numbers_at, value_at
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import attribute


def imported_mw(day: RecordedDay, sent_mw: Floats) -> Floats:
    """[island, slot]: what a flow [cable, slot] brings, less what it takes."""
    (origins, destinations), kept = day.setting.cable_ends, 1 - attribute(day.setting.grid.cables, "loss")
    forward_mw, backward_mw = np.maximum(sent_mw, 0), np.maximum(-sent_mw, 0)
    return destinations.total(kept * forward_mw - backward_mw) + origins.total(
        kept * backward_mw - forward_mw
    )


def added_mw(day: RecordedDay, realised: bool = False) -> Floats:
    """[island, slot]: by the cables and the flexible loads, to the load."""
    when = "realised_" if realised else ""
    drawn_mw = day.setting.on_islands("flexible_load").total(day[f"{when}flexible_loads.drawn_mw"])
    return drawn_mw - imported_mw(day, day[f"{when}cables.sent_mw"])


def borrowed_mw(day: RecordedDay, side: str) -> Floats:
    return imported_mw(day, day[f"cable_reserve.{side}_mw"])


def rating_mw(day: RecordedDay, realised: bool = False) -> Floats:
    """[cable, slot], in service."""
    cables = day.setting.grid.cables
    out = day.downtime.out([f"operator.cables.{each.name}" for each in cables], realised)
    return attribute(cables, "capacity_mw") * ~out


def ahead_mwh(day: RecordedDay) -> Floats:
    """[flexible load, 1], as the day begins."""
    loads, path = day.setting.grid.flexible_loads, "operator.made_ahead_mwh"
    if day.number == 0 and not value_at(day.opening, path):
        return np.zeros((len(loads), 1))
    carried = numbers_at(day.opening, path, (len(loads), 1)) if loads else np.zeros((0, 1))
    return np.minimum(carried, attribute(loads, "buffer_mwh"))


def spare_mwh(day: RecordedDay, realised: bool) -> Floats:
    """[flexible load, 1]: what is made ahead by midnight, or if negative the shortfall."""
    drawn_mw = day[f"{'realised_' if realised else ''}flexible_loads.drawn_mw"]
    made_mwh = ahead_mwh(day) + day.setting.market.slot_h * drawn_mw.sum(axis=1, keepdims=True)
    return np.asarray(made_mwh - attribute(day.setting.grid.flexible_loads, "mwh_per_day"))


def shortfall_price(day: RecordedDay) -> Floats:
    """[flexible load, 1]"""
    loads, curve = day.setting.grid.flexible_loads, day.setting.grid.shed_cost
    stated = attribute(loads, "shortfall_cost")
    return np.where(np.isnan(stated), curve.linear + curve.quadratic * attribute(loads, "power_mw"), stated)


def check_limits(day: RecordedDay, audit: Audit, realised: bool) -> None:
    when, grid, most_mw = "realised_" if realised else "", day.setting.grid, rating_mw(day, realised)
    sent_mw = day[f"{when}cables.sent_mw"]
    audit.column_within(f"{when}cables.sent_mw", -most_mw, most_mw)
    audit.column(f"{when}cables.loss_mw", attribute(grid.cables, "loss") * np.abs(sent_mw))
    for side, sign in () if realised else (("up", 1), ("down", -1)):
        called_mw = sent_mw + sign * day[f"cable_reserve.{side}_mw"]
        audit.within(f"the flow with its {side}ward reserve", "cable", called_mw, -most_mw, most_mw)
    audit.column_within(f"{when}flexible_loads.drawn_mw", 0, attribute(grid.flexible_loads, "power_mw"))
    buffer_mwh = attribute(grid.flexible_loads, "buffer_mwh")[:, 0]
    audit.within("the energy made ahead", "flexible_load", spare_mwh(day, realised)[:, 0], high=buffer_mwh)


def flexible_range_mw(day: RecordedDay) -> tuple[Floats, Floats]:
    """[flexible load, slot] twice: what keeps it on its plan's running total, and the room above that."""
    loads, hours = day.setting.grid.flexible_loads, day.setting.market.slot_h
    drawn_mw, power_mw = day["realised_flexible_loads.drawn_mw"], attribute(loads, "power_mw")
    before_mw = np.cumsum(drawn_mw, axis=1) - drawn_mw
    wanted_mw = np.clip(np.cumsum(day["flexible_loads.drawn_mw"], axis=1) - before_mw, 0, power_mw)
    most_mwh = attribute(loads, "mwh_per_day") + attribute(loads, "buffer_mwh") - ahead_mwh(day)
    return wanted_mw, np.maximum(np.minimum(most_mwh / hours - before_mw, power_mw) - wanted_mw, 0)


def largest_mw(day: RecordedDay, on: Bools) -> Floats:
    """[island, slot]: the rating of the largest of these sets."""
    found_mw = np.zeros(day["islands.load_mw"].shape)
    np.maximum.at(found_mw, day.sets.islands.group, day.sets.rating_mw * on)
    return found_mw


def cuts(day: RecordedDay) -> Iterator[tuple[Bools, Floats, Floats]]:
    """Each group of a zone's islands, the direction [cable, 1] that leads into it, and what it must cover."""
    (origins, destinations), zones = day.setting.cable_ends, day.setting.zones()
    due_mw = largest_mw(day, day.running()) - day["islands.largest_set_waived_mw"]
    for zone in range(zones.groups):
        members = np.flatnonzero(zones.group == zone)
        for group in (each for size in range(len(members)) for each in combinations(members, size + 1)):
            inside = np.isin(np.arange(len(zones.group)), group)
            inward = 1.0 * inside[destinations.group] - inside[origins.group]
            yield inside, inward[:, None], due_mw[inside].max(axis=0)


def check_largest_set(day: RecordedDay, audit: Audit, spare_mw: Floats) -> None:
    """`spare_mw` [island, slot] is the upward reserve beyond the margins."""
    kept = 1 - attribute(day.setting.grid.cables, "loss")
    flow_mw = day["cables.sent_mw"] + day["cable_reserve.up_mw"]
    for inside, inward, due_mw in cuts(day):
        room_mw = (kept * (np.abs(inward) * rating_mw(day) - inward * flow_mw)).sum(axis=0)
        names = [" with ".join(np.array(day.setting.names["island"])[inside])]
        audit.within(
            "the reserve for the largest set", names, [spare_mw[inside].sum(axis=0) + room_mw], due_mw
        )
