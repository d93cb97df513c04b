"""The checks of cables and flexible loads that need more than their own tables."""

from pelagrid_market.components.spinning_reserve import LARGEST_ZONE
from pelagrid_sim.inputs.scenario.entries import Tables, entries, if_valid, table_at
from pelagrid_sim.inputs.scenario.networks import reached_from
from pelagrid_sim.inputs.scenario.problems import Problems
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
