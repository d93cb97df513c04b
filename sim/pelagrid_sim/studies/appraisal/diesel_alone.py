"""The same islands without the project: no site, ship or new cable, and diesels that carry the whole load."""

import copy
from dataclasses import replace

import numpy as np

from pelagrid_sim.inputs.scenario import Resolved, Scenario
from pelagrid_sim.inputs.scenario.events import drop_idle_events
from pelagrid_sim.inputs.scenario.sizes import remove, scale, with_factors


def diesel_alone(scenario: Scenario, resolved: Resolved) -> tuple[Scenario, list[str]] | None:
    """With a note on each plant that was added or enlarged. None if there is no diesel to take costs from.

    A project may have let the diesels shrink. Comparing it with a blackout would count the fuel that the
    blackout saves against it.
    """
    assert resolved.operator
    grid, tables, notes = resolved.operator.grid, with_factors(scenario.tables, {}), []
    if not (known := [each for each in grid.diesels if each.power_mw.max]):
        return None
    for cable in [each for each in tables["operator"].get("cables") or () if each.get("investments")]:
        remove(tables, "cables", cable)
    for key in "aggregator", "fleet", "owners":
        tables.pop(key, None)
    drop_idle_events(tables)
    plants = tables["operator"]["diesels"]
    as_given = {str(each["name"]): copy.deepcopy(each) for each in plants}
    zones = grid.links.zones(np.array([not each.investments for each in grid.cables], dtype=bool))
    reserve = 1 + resolved.public.market.safety_factor * grid.load_error
    for zone in range(zones.groups):
        rows = np.flatnonzero(zones.group == zone).tolist()
        names = [grid.islands[row].name for row in rows]
        needed_mw = reserve * float(np.max(sum(resolved.operator.load_mw[row].values for row in rows)))
        needed_mw += sum(each.mwh_per_day / 24 for each in grid.flexible_loads if each.island in names)
        own, place = [each for each in plants if str(each["island"]) in names], " and ".join(names)
        if (rated_mw := sum(each.power_mw.max for each in known if each.island in names)) >= needed_mw:
            continue
        if rated_mw:
            notes.append(f"the diesels of {place} grow from {rated_mw:.3g} to {needed_mw:.3g} MW")
        else:
            nearest = min(known, key=lambda each: abs(each.power_mw.max - needed_mw))
            added = {"name": f"{names[0]}, diesel alone", "island": names[0], "bus": None}
            own, rated_mw = [copy.deepcopy(as_given[nearest.name]) | added], nearest.power_mw.max
            plants += own
            notes.append(f"{place} gets a plant of {needed_mw:.3g} MW like {nearest.name}")
        for plant in own:
            for key in "sets_mw", "power_mw", "ramp_mw_per_h", "reactive_mvar":
                scale(plant, key, needed_mw / rated_mw)
            for each in plant.get("investments") or ():
                for key in "cost", "upkeep_per_year":
                    scale(each, key, needed_mw / rated_mw)
    return replace(scenario, tables=tables), notes
