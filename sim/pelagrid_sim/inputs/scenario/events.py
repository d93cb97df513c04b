"""Scripted outages: the check of what they name, and their way into each party's section."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pelagrid_agents.sections import OperatorSection, PublicSection, Section
from pelagrid_market.components.outage import Event, Unit
from pelagrid_sim.inputs.scenario.entries import Tables, entries, if_valid
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.scenario.schema import EventKeys
from pelagrid_sim.inputs.series.errors import suggestion

_KINDS = "operator.diesels", "operator.cables", "aggregator.sites", "fleet.vessels", "fleet.routes"


def check_events(tables: Tables, problems: Problems) -> None:
    listed, units = tables.get("events"), _units(tables)
    for index, table in enumerate(listed if isinstance(listed, list) else ()):
        if not (keys := if_valid(EventKeys, table)) or any(map(Event(**dict(keys)).stops, units)):
            continue
        if not (named := list(filter(Event(keys.asset, 0, 0).stops, units))):
            known = list(dict.fromkeys(f"{unit.kind}.{unit.asset}" for unit in units))
            problems.add(
                f"events[{index}].asset", f"unknown asset {keys.asset!r}; {suggestion(keys.asset, known)}"
            )
        elif sets := len({unit.part for unit in named if unit.part.startswith("set")}):
            problems.add(f"events[{index}].set", f"is {keys.set}, but {keys.asset} has the sets 1 to {sets}")
        else:
            problems.add(f"events[{index}].set", f"{keys.asset} has no sets_mw, so leave set out")


def drop_idle_events(tables: dict[str, Any]) -> None:
    """In place, from a valid scenario that a study has taken assets out of."""
    if events := tables.get("events"):
        units = _units(tables)
        tables["events"] = [each for each in events if any(map(Event(each["asset"], 0, 0).stops, units))]


def _units(tables: Tables) -> list[Unit]:
    units = []
    for kind in _KINDS:
        for entry in entries(tables, *kind.split(".")):
            sets = entry.table.get("sets_mw")
            parts = [f"set{number + 1}" for number in range(len(sets))] if isinstance(sets, list) else []
            parts += ["storage", "renewable"] if kind == "aggregator.sites" else []
            units += [Unit(kind, entry.name() or "", None, part) for part in parts or [""]]
    return units


def with_events(section: Any, keys: Sequence[EventKeys]) -> Any:
    """A party's section, with those that stop any of its own units."""
    events = [Event(**dict(each)) for each in keys]
    if isinstance(section, OperatorSection):
        diesels = (
            replace(each, interruptible=True) if any(e.stops(u) for e in events for u in each.units) else each
            for each in section.grid.diesels
        )
        section = replace(section, grid=replace(section.grid, diesels=tuple(diesels)))
    return replace(section, events=tuple(each for each in events if any(map(each.stops, section.units))))


def describe_outages(public: PublicSection, sections: Sequence[Section | None]) -> Iterator[str]:
    for section in filter(None, sections):
        for unit in section.units:
            if (outage := unit.outage) and outage.rate:
                a_year = (
                    8760 * outage.chances(public.market.slot_h)[0] * (1 - outage.rate) / public.market.slot_h
                )
                yield f"{unit.name}: out {100 * outage.rate:g}% of the time, in {a_year:.3g} failures a year"
        for event in section.events:
            day, slot = divmod((slots := event.slots(public.market, public.start)).start, public.market.slots)
            names = ", ".join(unit.name for unit in section.units if event.stops(unit))
            span = f"{len(slots) * public.market.slot_h:g} h from day {day}, slot {slot}"
            yield f"{names}: out for {span}, {'foreseen' if event.foreseen else 'unforeseen'}"
