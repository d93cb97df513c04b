"""Cables and flexible loads: the checks that need more than their own tables, and what `check` prints."""

from collections.abc import Iterator

from pelagrid_market.components.spinning_reserve import LARGEST_ZONE
from pelagrid_sim.inputs.scenario.entries import Tables, entries, if_valid, table_at
from pelagrid_sim.inputs.scenario.networks import reached_from
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.inputs.scenario.schema import Timing


def check_transfers(tables: Tables, problems: Problems) -> None:
    timing = if_valid(Timing, tables)
    for load in entries(tables, "operator", "flexible_loads"):
        power_mw, due_mwh = load.table.get("power_mw"), load.table.get("mwh_per_day")
        if timing and isinstance(power_mw, int | float) and isinstance(due_mwh, int | float):
            day_h = timing.slots * timing.slot_minutes / 60
            if 0 <= (most_mwh := power_mw * day_h) < due_mwh * (1 - 1e-12):
                problems.add(
                    f"{load.key}.mwh_per_day",
                    f"is {due_mwh:g} MWh, but at {power_mw:g} MW the load draws at most {most_mwh:g} MWh "
                    f"in a day of {day_h:g} h; lower it, or raise power_mw",
                )
    if table_at(tables, "operator").get("spinning_reserve"):
        links = [
            (each.name("from") or "", each.name("to") or "") for each in entries(tables, "operator", "cables")
        ]
        if (size := max((len(reached_from(end, links)) for end, _ in links), default=1)) > LARGEST_ZONE:
            problems.add(
                "operator.spinning_reserve",
                f"the rule is stated for zones of up to {LARGEST_ZONE} islands, and cables join {size}; "
                "make one island of those that are joined strongly",
            )


def describe_cables(resolved: Resolved) -> Iterator[str]:
    for cable in resolved.operator.grid.cables if resolved.operator else ():
        ends = f"{cable.name} from {cable.origin} to {cable.destination}"
        yield f"{ends}: {cable.capacity_mw:g} MW either way, losing {100 * cable.loss:g}%"


def describe_flexible_loads(resolved: Resolved) -> Iterator[str]:
    for load in resolved.operator.grid.flexible_loads if resolved.operator else ():
        size = f"{load.mwh_per_day:g} MWh a day at up to {load.power_mw:g} MW"
        yield f"{load.name} on {load.island}: {size}, and up to {load.buffer_mwh:g} MWh made ahead"
