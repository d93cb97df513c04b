"""Every voyage could be sailed, as it was published and as it went, and carried what was swapped."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.vessel import Vessel
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_sim.verify.audit import Audit, number_at, value_at
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.sea import TimedLeg, hours_for
from pelagrid_sim.verify.setting import column

Position = tuple[str, int]  # a port, and the slot from which the vessel is free there


@dataclass(frozen=True, eq=False)
class _Voyage:
    slot: int  # in which it loads
    rows: list[int]  # of the tables by route, in the order of its stops
    ports: list[str]  # home, where it loads, and each stop
    legs: list[TimedLeg]  # from home to its last stop
    ready_slot: int  # at home again, at the earliest


def check_voyages(day: RecordedDay, audit: Audit) -> None:
    audit = audit.of_size(1)
    _check_closed_routes(day, audit)
    for number, vessel in enumerate(day.setting.fleet.vessels):
        if (start := _position(day, day.opening, number)) is None:
            audit.fail(f"states.jsonl does not say where vessel {vessel.name!r} starts the day")
            continue
        _check_published(day, vessel, start, audit)
        if not (positions := _check_legs(day, vessel, start, audit)):
            continue
        _check_sailed(day, vessel, positions, audit)
        port, ready_slot = positions[-1]
        due = port, max(ready_slot - day.setting.market.slots, 0)
        if _position(day, day.closing, number) != due:
            audit.fail(f"states.jsonl should next have vessel {vessel.name!r} at {port!r} from slot {due[1]}")


def _check_closed_routes(day: RecordedDay, audit: Audit) -> None:
    cargo = value_at(day.opening, "fleet.cargo")
    at_sea = [value_at(each, "route") for each in cargo] if isinstance(cargo, list) else []
    for row, route in enumerate(day.setting.vessel_routes, len(day.setting.fleet.routes)):
        used = day["timetable.places"][row].any() or day["shipments.batteries"][row].any()
        if not day.setting.chart.is_open(route) and (used or route.name not in at_sea):
            audit.fail(f"route {route.name!r:.80} in timetable.csv is none that a vessel could sail")


def sailing_account(day: RecordedDay, realised: bool) -> tuple[float, float]:
    """The vessels' cost and carbon: of the legs that left today, or of the booked voyages there and back."""
    chart, cost, emission_t = day.setting.chart, 0.0, 0.0
    for vessel in day.setting.fleet.vessels:
        if realised:
            legs = [leg for leg, _ in day.sailed[vessel.name]]
            km = sum(chart.leg_km(leg.origin, leg.destination) for leg in legs)
            if km == math.inf:
                return math.nan, math.nan
            hours = hours_for(vessel, km) + vessel.delay_h * sum(_is_late(day, vessel, leg) for leg in legs)
        else:
            booked = _voyages(day, vessel, day["shipments.batteries"])
            hours = hours_for(vessel, sum(chart.km([*each.ports, vessel.home]) for each in booked))
        cost, emission_t = cost + vessel.cost_per_h * hours, emission_t + vessel.emission_t_per_h * hours
    return cost, emission_t


def _position(day: RecordedDay, state: object, number: int) -> Position | None:
    vessels, listed = day.setting.fleet.vessels, value_at(state, "fleet.vessels")
    if value_at(state, "day") == 0:
        return None if listed else (vessels[number].home, 0)
    if not isinstance(listed, list) or len(listed) != len(vessels):
        return None
    port, slot = value_at(listed[number], "port"), number_at(listed[number], "ready_slot")
    return (port, int(slot)) if port in day.setting.chart.ports and slot >= 0 and slot.is_integer() else None


def _voyages(day: RecordedDay, vessel: Vessel, counts: Floats) -> Iterator[_Voyage]:
    """One for each slot in which the vessel's routes have any of `counts`, as far as the last that has."""
    chart, first_row = day.setting.chart, len(day.setting.fleet.routes)
    routes = enumerate(day.setting.vessel_routes, first_row)
    own = {row: route.ports for row, route in routes if route.vessel is vessel and chart.is_open(route)}
    for slot in np.flatnonzero(counts[list(own)].any(axis=0)).tolist():
        rows = sorted((row for row in own if counts[row, slot]), key=lambda row: len(own[row]))
        ports = [vessel.home, *own[rows[-1]]]
        legs, free_slot = chart.timed(vessel, ports, slot - chart.timed(vessel, ports[:2], 0)[1])
        yield _Voyage(slot, rows, ports, legs, chart.timed(vessel, [ports[-1], vessel.home], free_slot)[1])


def _rough(day: RecordedDay, vessel: Vessel, measured: bool) -> Bools:
    """[slot of the horizon]. The wind or an outage holds it. After midnight only the forecast is known."""
    fleet = day.setting.fleet
    speeds = day.over_horizon([fleet.wind_speed_m_per_s])[0]
    if measured and fleet.actual_wind_speed_m_per_s is not None:
        speeds[: day.setting.market.slots] = fleet.actual_wind_speed_m_per_s.on(day.number)
    out = day.downtime.out([f"fleet.vessels.{vessel.name}"], measured, len(speeds))[0]
    return np.asarray(out | (speeds > (vessel.wind_limit_m_per_s or np.inf)))


def _meets(rough: Bools, legs: list[TimedLeg]) -> bool:
    return any(rough[leg.departure_slot : leg.arrival_slot].any() for leg in legs)


def _is_late(day: RecordedDay, vessel: Vessel, leg: TimedLeg) -> bool:
    on_time = day.setting.chart.crossing_slots(vessel, leg.origin, leg.destination)
    return leg.arrival_slot > leg.departure_slot + on_time


def _check_published(day: RecordedDay, vessel: Vessel, start: Position, audit: Audit) -> None:
    setting, places, rough = day.setting, day["timetable.places"], _rough(day, vessel, measured=False)
    way_home = [start[0], vessel.home]
    cut_off = setting.chart.km(way_home) == math.inf
    ready_slot = math.inf if cut_off else setting.chart.timed(vessel, way_home, start[1])[1]
    for voyage in _voyages(day, vessel, places):
        stops = [setting.vessel_routes[row - len(setting.fleet.routes)].ports for row in voyage.rows]
        last = voyage.legs[-1]
        for holds, fault in (
            (all(each == stops[-1][: len(each)] for each in stops), "goes two ways at once"),
            (places[voyage.rows, voyage.slot].sum() <= vessel.batteries, "has more places than the vessel"),
            (voyage.legs[0].departure_slot >= ready_slot, "leaves before the vessel can be home"),
            (last.departure_slot < setting.market.slots, "has a leg out that leaves after midnight"),
            (last.arrival_slot < len(rough), "lands beyond the horizon"),
            (not _meets(rough, voyage.legs), "meets a forecast wind above the vessel's limit, or an outage"),
        ):
            audit.require(holds, f"vessel {vessel.name!r}, slot {voyage.slot}: the published voyage {fault}")
        ready_slot = voyage.ready_slot


def _check_legs(day: RecordedDay, vessel: Vessel, start: Position, audit: Audit) -> list[Position]:
    """Returns where it is before each leg and after the last; nothing if a leg does not exist."""
    chart, positions, rough = day.setting.chart, [start], _rough(day, vessel, measured=True)
    for leg, batteries in day.sailed[vessel.name]:
        (port, ready_slot), slot = positions[-1], leg.departure_slot
        where = f"vessel {vessel.name!r}, slot {slot}: the leg from {leg.origin!r} to {leg.destination!r}"
        if chart.leg_km(leg.origin, leg.destination) == math.inf:
            audit.fail(f"{where} is not an open leg between two ports")
            return []
        due = slot + chart.crossing_slots(vessel, leg.origin, leg.destination)
        for holds, fault in (
            (leg.origin == port, f"starts where the vessel is not: it is at {port!r}"),
            (slot >= ready_slot, f"leaves before the turnaround is over, in slot {ready_slot}"),
            (slot < day.setting.market.slots, "leaves after midnight"),
            (
                leg.arrival_slot in (due, due + chart.slots(vessel.delay_h)),
                f"arrives in slot {leg.arrival_slot}, but at the vessel's speed in slot {due}",
            ),
            (batteries <= vessel.batteries, f"carries {batteries} batteries, more than the vessel can"),
            (not rough[slot:due].any(), "meets a wind above the vessel's limit, or an outage"),
        ):
            audit.require(holds, f"{where} {fault}")
        positions.append((leg.destination, leg.arrival_slot + chart.turnaround_slots(vessel)))
    return positions


def _check_sailed(day: RecordedDay, vessel: Vessel, positions: list[Position], audit: Audit) -> None:
    """A booked voyage sails or is cancelled whole. Any other leg is on time, empty and on the way home."""
    sailed, rough = day.sailed[vessel.name], _rough(day, vessel, measured=True)
    others = {leg.departure_slot: (leg, batteries) for leg, batteries in sailed}
    for voyage in _voyages(day, vessel, day["shipments.batteries"]):
        where, cells = f"vessel {vessel.name!r}, slot {voyage.slot}: the voyage", (voyage.rows, voyage.slot)
        first_slot = voyage.legs[0].departure_slot
        if (cancelled := day["realised_routes.cancelled"][cells]).any():
            port, ready_slot = positions[sum(leg.departure_slot < first_slot for leg, _ in sailed)]
            away, whole = port != vessel.home or ready_slot > first_slot, day["shipments.batteries"][cells]
            audit.require((cancelled == whole).all(), f"{where} is cancelled only in part")
            audit.require(
                away or vessel.cancel_probability or _meets(rough, voyage.legs),
                f"{where} is cancelled, though the vessel was at home and the wind within its limit",
            )
        else:
            audit.require(vessel.cancel_probability < 1, f"{where} sails, though it is always cancelled")
            found = [others.pop(leg.departure_slot, None) for leg in voyage.legs]
            _check_voyage(day, vessel, voyage, found, audit)
    for slot, (leg, batteries) in others.items():
        where = f"vessel {vessel.name!r}, slot {slot}: a leg of no booked voyage"
        homeward = day.setting.chart.way([leg.origin, vessel.home])[:1] == [(leg.origin, leg.destination)]
        audit.require(homeward, f"{where} is not on the way home")
        audit.require(not batteries, f"{where} has {batteries} batteries aboard")
        audit.require(not _is_late(day, vessel, leg), f"{where} is delayed")


def _check_voyage(
    day: RecordedDay, vessel: Vessel, voyage: _Voyage, found: list[tuple[TimedLeg, int] | None], audit: Audit
) -> None:
    """`found` is what `voyages.csv` has in the slot of each of its legs."""
    names = [day.setting.names["route"][row] for row in voyage.rows]
    loaded, late = (day[f"realised_routes.{name}"][voyage.rows, voyage.slot] for name in ("loaded", "late"))
    landing_slots = voyage.slot + day["timetable.crossing_slots"][voyage.rows, 0]
    delayed = False
    for due, sailed in zip(voyage.legs, found, strict=True):
        where = f"vessel {vessel.name!r}, slot {due.departure_slot}: the leg to {due.destination!r}"
        if sailed is None or (sailed[0].origin, sailed[0].destination) != (due.origin, due.destination):
            audit.fail(f"{where} is booked and not cancelled, but is not in voyages.csv")
            return
        aboard = loaded[(voyage.slot <= due.departure_slot) & (due.departure_slot < landing_slots)].sum()
        if sailed[1] != aboard:
            audit.fail(f"{where} has {sailed[1]} batteries aboard, but the swaps leave {aboard:.0f}")
        chance = vessel.delay_probability if due is voyage.legs[-1] else 0
        delayed = _is_late(day, vessel, sailed[0])
        if chance == (0 if delayed else 1):
            found_as = "delayed" if delayed else "on time"
            audit.fail(f"{where} is {found_as}, at a delay_probability of {chance:g}")
    last = np.arange(len(names)) == len(names) - 1
    audit.equal(f"realised_routes.late in slot {voyage.slot}", names, late, loaded * last * delayed)


def published_terms(day: RecordedDay) -> dict[str, Floats]:
    """By column of `timetable.csv`, what is due for the vessels' routes."""
    setting, chart, fee, rows = day.setting, day.setting.chart, day.setting.fleet.fee, day.vessel_rows
    routes = setting.vessel_routes
    places, asked = day["timetable.places"][rows], day["timetable.fee"][rows, :1]
    crossing = column(
        [chart.timed(r.vessel, r.ports, 0)[0][-1].arrival_slot if chart.is_open(r) else 1 for r in routes]
    )
    km = column([chart.km([r.origin, r.destination]) if chart.is_open(r) else 0 for r in routes])
    # A route that only has cargo at sea keeps its rows, with no terms.
    bare = (asked == 0) & ~places.any(axis=1, keepdims=True)
    for name in ("crossing_slots", "delay_slots"):
        bare &= day[f"timetable.{name}"][rows, :1] == 1
    listed = fee.per_battery + fee.per_battery_km * km if fee and setting.fleet.owner == "fleet" else 0 * km
    return {
        "crossing_slots": np.where(bare, 1, crossing),
        "delay_slots": np.where(bare, 1, column([chart.slots(r.vessel.delay_h) for r in routes])),
        "vessels": 1.0 * (places > 0),
        "fee": np.maximum(asked, 0) if day.strategy("fleet") else np.where(bare, 0, listed),
    }
