"""What `pelagrid check` prints: how a scenario was understood, and which series are probably wrong."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pelagrid_market.components.diesel import Fuel
from pelagrid_market.core.rules import port_site
from pelagrid_sim.inputs.scenario.clashes import repeats_that_count
from pelagrid_sim.inputs.scenario.events import describe_outages
from pelagrid_sim.inputs.scenario.profiles import Profiles
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.inputs.scenario.scenario import Inspection
from pelagrid_sim.inputs.scenario.shipping import describe_ports, describe_vessels, shipping_doubts
from pelagrid_sim.inputs.scenario.transfers import describe_cables, describe_flexible_loads
from pelagrid_sim.inputs.series.calendar import Calendar, repeats, span
from pelagrid_sim.inputs.series.conversion import Quantity
from pelagrid_sim.inputs.series.dates import DAY_S
from pelagrid_sim.inputs.series.reader import Reading
from pelagrid_sim.inputs.series.zones import offset_name
from pelagrid_sim.wording import count_of, printable

# A wrong prefix is a factor of 1,000. Real islands stay well inside these.
_TOO_LARGE, _TOO_SMALL = 20, 1 / 300
_FROZEN_H = {True: 8, False: 12}  # for a load, and for weather, which is often rounded coarsely
_USUAL_L_PER_KWH = 0.15, 0.6
_MOST_AT_NIGHT = 0.05
_SPIKE_WINDOW = 7  # steps; its median ignores up to three in a row


def doubts(resolved: Resolved, profiles: Profiles) -> Iterator[str]:
    """Each begins with its key."""
    yield from out_of_scale(resolved, profiles)
    yield from _odd_sets(resolved)
    yield from _unsupplied(resolved)
    yield from _sun_at_night(profiles)
    yield from shipping_doubts(resolved)
    yield from repeats_that_count(resolved)
    for key, reading in profiles.readings.items():
        if reading.file and reading.quantity is not Quantity.DEPARTURES:
            is_load = key.endswith("load")
            found = (*_other_step(reading), *_frozen(reading, is_load), *_spikes(reading, is_load))
            yield from (f"{key}: {doubt}" for doubt in found)
        if reading.location and profiles.calendar.offset_s == 0 and abs(reading.location.longitude) > 30:
            yield (
                f"{key}: days begin at midnight in UTC, but the file's site is at longitude "
                f"{reading.location.longitude:g}; set the scenario's timezone to the islands' own"
            )


def out_of_scale(resolved: Resolved, profiles: Profiles) -> Iterator[str]:
    """The doubts that a run repeats: series that are out of scale, or may be misread in another way."""
    yield from (f"{key}: {doubt}" for key, reading in profiles.readings.items() for doubt in reading.doubts)
    if not (resolved.operator and resolved.aggregator):
        return
    grid, sites = resolved.operator.grid, resolved.aggregator.sites
    for island in grid.islands:
        here = [site for site in sites if site.connection.island == island.name]
        firm_mw = sum(diesel.power_mw.max for diesel in grid.diesels if diesel.island == island.name)
        firm_mw += sum(site.storage_mw for site in here)
        owners = (f"operator.islands.{island.name}", *(f"aggregator.sites.{s.connection.site}" for s in here))
        for key, reading in profiles.readings.items():
            if key.rpartition(".")[0] not in owners or reading.spec.power_curve or not firm_mw:
                continue
            mean_mw, peak_mw = np.nanmean(reading.values), np.nanmax(reading.values)
            beside = f"the {firm_mw:g} MW of diesels and storage on {island.name}"
            if mean_mw > _TOO_LARGE * firm_mw:
                advice = 'if it is in kW, set unit = "kW"' if reading.unit == "MW" else "check unit and scale"
                if reading.spec.panels:
                    advice = "check panels.rated_mw, which is in MW"
                elif key.endswith("solar") and reading.unit == "MW":
                    advice += "; if it is irradiance, set panels"
                times = f"{mean_mw / firm_mw:,.0f} times"
                yield f"{key}: its mean of {mean_mw:,.6g} MW is {times} {beside}; {advice}"
            elif 0 < peak_mw < _TOO_SMALL * firm_mw and reading.file and not reading.spec.panels:
                yield f"{key}: its peak of {peak_mw:.3g} MW is tiny beside {beside}; check unit and scale"


def _odd_sets(resolved: Resolved) -> Iterator[str]:
    if not (operator := resolved.operator):
        return
    loads = zip(operator.grid.islands, operator.load_mw, strict=True)
    peaks_mw = {island.name: load.values.max() for island, load in loads}
    for diesel in operator.grid.diesels:
        key, peak_mw = f"operator.diesels.{diesel.name}", peaks_mw[diesel.island]
        beside = f"the peak load of {peak_mw:.3g} MW on {diesel.island}"
        if diesel.sets_mw and 0 < peak_mw < (least_mw := min(diesel.sets_mw)) / _TOO_LARGE:
            yield f"{key}.sets_mw: the smallest set, of {least_mw:g} MW, dwarfs {beside}; ratings are in MW"
        elif diesel.sets_mw and 0 < peak_mw < (least_mw := diesel.min_load * min(diesel.sets_mw)):
            yield f"{key}.min_load: no set can run below {least_mw:g} MW, which is above {beside}"
        if diesel.min_down_h > max((market := resolved.public.market).slot_h, market.lookahead_h):
            yield (
                f"{key}.min_down_h: a set that stops before midnight may be missed next morning, which "
                "the plan "
                f"cannot see; set market.lookahead_h to {diesel.min_down_h:g} or more"
            )
        if (
            diesel.fuel
            and not _USUAL_L_PER_KWH[0] <= (full := _full_load_l(diesel.fuel)) <= _USUAL_L_PER_KWH[1]
        ):
            yield f"{key}.fuel: it burns {full:g} l/kWh at full load, and most diesels burn 0.2 to 0.4"


def _unsupplied(resolved: Resolved) -> Iterator[str]:
    if not (resolved.operator and (aggregator := resolved.aggregator) and (fleet := resolved.fleet)):
        return
    connections = [site.connection for site in aggregator.sites]
    landings = [route.destination for route in fleet.routes] + [p.site for p in fleet.ports if fleet.vessels]
    sources = zip(connections, aggregator.wind_mw, aggregator.solar_mw, strict=True)
    supplied = {
        *(diesel.island for diesel in resolved.operator.grid.diesels if diesel.power_mw.max),
        *(site.island for site, *series in sources if any(each and each.values.any() for each in series)),
        *(connections[port_site(name, connections)].island for name in landings),
    }
    islands, zones = resolved.operator.grid.islands, resolved.operator.grid.zones
    reached = zones.any(np.array([island.name in supplied for island in islands]))[zones.group]
    for island, load, has_supply in zip(islands, resolved.operator.load_mw, reached, strict=True):
        if not has_supply and load.values.any():
            yield (
                f"operator.islands.{island.name}: no diesel, wind, sun or ship supplies it, so its "
                "load is shed"
            )


def _full_load_l(fuel: Fuel) -> float:
    return fuel.l_per_kwh + fuel.l_per_h_per_kw


def _sun_at_night(profiles: Profiles) -> Iterator[str]:
    calendar = profiles.calendar
    hours = (np.arange(calendar.slots) + 0.5) * calendar.slot_s / 3600
    for key, series in profiles.series.items() if calendar.day_s == DAY_S else ():
        if key.endswith("solar") and (total := series.values.sum()):
            share = series.values[:, (hours < 3) | (hours > 22)].sum() / total
            if share > _MOST_AT_NIGHT:
                yield f"{key}: {share:.0%} of it comes between 22:00 and 03:00; check its column and timezone"


def _other_step(reading: Reading) -> Iterator[str]:
    """Rows without times are taken as slots, but their number may be that of a year at another step."""
    if reading.timeline.first_s is not None or reading.spec.step_minutes or reading.duration_s <= 366 * DAY_S:
        return
    for minutes in (30, 15, 10, 5, 1):
        if len(reading.values) * minutes in (365 * 1440, 366 * 1440):
            yield (
                f"its {len(reading.values):,} values are read as {reading.duration_s / DAY_S:,.0f} days; "
                f"if they are one year, set step_minutes = {minutes}"
            )


def _frozen(reading: Reading, is_load: bool) -> Iterator[str]:
    values, step_h = reading.measured, reading.timeline.step_s / 3600
    begins = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths, held = np.diff(begins, append=len(values)), values[begins]
    # A profile drawn in blocks holds every value for long. Wind and sun rest at zero and at their rating.
    stuck = (lengths * step_h >= _FROZEN_H[is_load]) & (lengths >= 4 * np.median(lengths))
    stuck &= is_load or (held > 0) & (held < np.nanmax(values))
    if stuck.any():
        worst = int(np.argmax(lengths * stuck))
        more = f", the longest of {stuck.sum()} such spells" if stuck.sum() > 1 else ""
        yield (
            f"the value does not change for {lengths[worst] * step_h:g} h from "
            f"{reading.timeline.label(int(begins[worst]))} ({held[worst]:g}{more}); "
            "if the meter was frozen, blank those rows and set gaps"
        )


def _spikes(reading: Reading, is_load: bool) -> Iterator[str]:
    steps = np.flatnonzero(~np.isnan(reading.measured))
    values = reading.measured[steps]
    if len(values) < 2 * _SPIKE_WINDOW:
        return
    padded = np.pad(values, _SPIKE_WINDOW // 2, mode="reflect")
    usual = np.median(sliding_window_view(padded, _SPIKE_WINDOW), axis=1)
    # A spike stands out by more than the whole range of the smoothed series. A load also never drops out.
    excess = np.abs(values - usual)
    spikes = (excess > max(np.ptp(usual), np.median(usual) / 2)) | (is_load & (values < usual / 10))
    if spikes.any():
        worst = int(np.argmax(excess * spikes))
        yield (
            f"{count_of(int(spikes.sum()), 'spike')}, the largest {values[worst]:g} at "
            f"{reading.timeline.label(int(steps[worst]))} among values near {usual[worst]:g}; "
            'if it is a fault, set valid_range with outliers = "gap", and gaps'
        )


def describe(inspection: Inspection) -> str:
    profiles, resolved = inspection.profiles, inspection.resolved
    series = [
        line
        for key, reading in profiles.readings.items()
        for line in (key, *(f"    {fact}" for fact in _series(reading, profiles.calendar)))
    ]
    parts = {
        "Series": series,
        "Diesels": list(_diesels(inspection.resolved)),
        "Cables": list(describe_cables(inspection.resolved)),
        "Flexible loads": list(describe_flexible_loads(inspection.resolved)),
        "Sites": list(_sites(inspection)),
        "Look-ahead": list(_lookahead(inspection.resolved)),
        "Networks": list(_networks(inspection)),
        "Routes": list(_routes(inspection.resolved)),
        "Ports": list(describe_ports(inspection.resolved)),
        "Vessels": list(describe_vessels(inspection.resolved)),
        "Outages": list(
            describe_outages(resolved.public, [resolved.operator, resolved.aggregator, resolved.fleet])
        ),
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


def _diesels(resolved: Resolved) -> Iterator[str]:
    for diesel in resolved.operator.grid.diesels if resolved.operator else ():
        size = f"{diesel.power_mw.min:g} to {diesel.power_mw.max:g} MW, never stopping"
        if diesel.sets_mw:
            ratings = " + ".join(f"{rating:g}" for rating in diesel.sets_mw)
            size = (
                f"{count_of(len(diesel.sets_mw), 'set')} of {ratings} MW, minimum load {diesel.min_load:.0%}"
            )
        yield f"{diesel.name} on {diesel.island}: {size}"
        if diesel.min_up_h or diesel.min_down_h:
            yield f"    a set runs for at least {diesel.min_up_h:g} h, and rests for {diesel.min_down_h:g} h"
        if diesel.fuel:
            yield f"    {_full_load_l(diesel.fuel):g} l/kWh at full load"


def _sites(inspection: Inspection) -> Iterator[str]:
    aggregator = inspection.resolved.aggregator
    for site in aggregator.sites if aggregator else ():
        limits, both_ways = site.storage_mwh, site.efficiency.charge * site.efficiency.discharge
        storage = f"storage of {site.storage_mw:g} MW and {limits.min:g} to {limits.max:g} MWh"
        storage += f", round-trip efficiency {both_ways:.1%}"
        stores = site.storage_mw and limits.max > limits.min
        yield f"{site.name} on {site.connection.island}: {storage if stores else 'no storage'}"
        for source in "wind", "solar":
            if reading := inspection.profiles.readings.get(f"aggregator.sites.{site.name}.{source}"):
                yield f"    {source}: {24 * np.nanmean(reading.values):.3g} MWh a day on average"


def _lookahead(resolved: Resolved) -> Iterator[str]:
    public = resolved.public
    if public.market.lookahead_h:
        last_h = public.lookahead_slots(resolved.days - 1) * public.market.slot_h
        less = f", and the last with {last_h:g} h, as the data end" * (last_h < public.market.lookahead_h)
        yield f"each day is planned with {public.market.lookahead_h:g} h beyond it{less}"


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
    counts |= {"vessel": len(resolved.fleet.vessels)} if resolved.fleet.vessels else {}
    sizes = ", ".join(count_of(number, thing) for thing, number in counts.items())
    slots = f"{count_of(calendar.slots, 'slot')} of {calendar.slot_s // 60} min"
    but = f", with {count_of(warnings, 'warning')}" if warnings else ""
    yield f"{resolved.public.name} is valid{but}: {sizes}, {slots}."
    days = inspection.profiles.days_covered
    since = f" from {calendar.start}" if calendar.start else ""
    clock = "" if calendar.offset_s is None else f", with midnight in {offset_name(calendar.offset_s)}"
    yield f"Its series cover {'any number of days' if days is None else count_of(days, 'day')}{since}{clock}."
