"""What `pelagrid check` prints: how a scenario was understood."""

from collections.abc import Iterator

import numpy as np

from pelagrid_agents.ports import port_site
from pelagrid_sim.inputs.scenario.plausibility import doubts
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.inputs.scenario.scenario import Inspection
from pelagrid_sim.inputs.series.calendar import Calendar, repeats, span
from pelagrid_sim.inputs.series.conversion import Quantity
from pelagrid_sim.inputs.series.reader import Reading
from pelagrid_sim.inputs.series.zones import offset_name
from pelagrid_sim.wording import count_of, printable


def describe(inspection: Inspection) -> str:
    profiles = inspection.profiles
    series = [
        line
        for key, reading in profiles.readings.items()
        for line in (key, *(f"    {fact}" for fact in _series(reading, profiles.calendar)))
    ]
    parts = {
        "Series": series,
        "Networks": list(_networks(inspection)),
        "Routes": list(_routes(inspection.resolved)),
        "Warnings": (warnings := list(doubts(inspection.resolved, profiles))),
    }
    lines = []
    for heading, body in parts.items():
        lines += [heading, *(f"  {line}" for line in body), ""] if body else []
    return "\n".join(map(printable, [*lines, *_verdict(inspection, len(warnings))]))


def _series(reading: Reading, calendar: Calendar) -> Iterator[str]:
    source = f"file {reading.file}, column {reading.column!r}" if reading.file else "written in the scenario"
    yield source + (f", unit {reading.unit}" if reading.unit else "")
    step_s, counted = reading.timeline.step_s, reading.quantity is Quantity.DEPARTURES
    step = f"step {step_s / 60:g} min"
    if step_s < calendar.slot_s:
        step += " (summed into slots)" if counted else " (averaged into slots)"
    elif step_s > calendar.slot_s:
        step += " (leaving in its first slot)" if counted else " (held across slots)"
    again = " (repeats daily)" if repeats(reading, calendar.day_s) else ""
    yield f"{step}, span {span(reading, calendar.day_s)}{again}, gaps {reading.gaps}"
    least, mean, most = (figure(reading.values) for figure in (np.nanmin, np.nanmean, np.nanmax))
    yield f"minimum {least:.6g}, mean {mean:.6g}, maximum {most:.6g} {reading.quantity.value}"
    if site := reading.location:
        yield f"latitude {site.latitude:g}, longitude {site.longitude:g}"
    yield from reading.notes


def _networks(inspection: Inspection) -> Iterator[str]:
    operator = inspection.resolved.operator
    for island in operator.grid.islands if operator else ():
        if network := island.network:
            shape = "meshed" if len(network.lines) >= len(network.buses) else "radial"
            yield (
                f"{island.name}: {len(network.buses)} buses, {count_of(len(network.lines), 'line')}, "
                f"{shape}, {network.base_kv:g} kV, reference bus {network.buses[0].name}, "
                f"{network.voltage_pu.min:g} to {network.voltage_pu.max:g} pu"
            )
            yield from (f"    {note}" for note in inspection.network_notes.get(island.name, ()))


def _routes(resolved: Resolved) -> Iterator[str]:
    if not (resolved.fleet and resolved.aggregator):
        return
    connections = [site.connection for site in resolved.aggregator.sites]
    for route in resolved.fleet.routes:
        ends = (connections[port_site(name, connections)] for name in (route.origin, route.destination))
        way = " to ".join(f"site {end.site} on {end.island}" for end in ends)
        yield f"{route.name}: from {way}, {route.crossing_h:g} h"


def _verdict(inspection: Inspection, warnings: int) -> Iterator[str]:
    resolved, calendar = inspection.resolved, inspection.profiles.calendar
    assert resolved.operator and resolved.aggregator and resolved.fleet
    counts = {
        "island": len(resolved.operator.grid.islands),
        "diesel": len(resolved.operator.grid.diesels),
        "site": len(resolved.aggregator.sites),
        "route": len(resolved.fleet.routes),
    }
    sizes = ", ".join(count_of(number, thing) for thing, number in counts.items())
    slots = f"{count_of(calendar.slots, 'slot')} of {calendar.slot_s // 60} min"
    but = f", with {count_of(warnings, 'warning')}" if warnings else ""
    yield f"{resolved.public.name} is valid{but}: {sizes}, {slots}."
    days = inspection.profiles.days_covered
    since = f" from {calendar.start}" if calendar.start else ""
    clock = "" if calendar.offset_s is None else f", with midnight in {offset_name(calendar.offset_s)}"
    yield f"Its series cover {'any number of days' if days is None else count_of(days, 'day')}{since}{clock}."
