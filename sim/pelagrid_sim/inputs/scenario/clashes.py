"""Entries that repeat one another, and names that a vessel's voyage would also be given."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pelagrid_sim.inputs.scenario.entries import Tables, entries, name_in, table_at
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.scenario.resolved import Resolved


def check_clashes(tables: Tables, problems: Problems) -> None:
    """Voyages are named like `barge: a→b→c`, and share their tables with the routes."""
    legs: dict[frozenset[str | None], str] = {}
    for leg in entries(tables, "fleet", "legs"):
        ends = frozenset([leg.name("from"), leg.name("to")])
        if None not in ends and (first := legs.setdefault(ends, leg.key)) != leg.key:
            problems.add(leg.key, f"duplicate of {first}; a leg is the same both ways, so give it once")
    vessels = {name: each.key for each in entries(tables, "fleet", "vessels") if (name := each.name())}
    ports = {name: each.key for each in entries(tables, "fleet", "ports") if (name := each.name("site"))}
    for route in entries(tables, "fleet", "routes"):
        for vessel in vessels:
            if any(
                (route.name() or "").startswith(f"{vessel}: {origin}→{stop}")
                for origin in ports
                for stop in ports.keys() - {origin}
            ):
                reason = f"duplicate name: the voyages of vessel {vessel!r} are named so; rename the route"
                problems.add(f"{route.key}.name", reason)
    for name, key in ports.items() if vessels else ():
        if any(f"{name}→".startswith(f"{a}→{b}→") for a in ports for b in ports if a != b):
            problems.add(f"{key}.site", f"{name!r} also names a voyage between other ports; rename the site")
    for name, key in vessels.items():
        if any(
            f"{name}: ".startswith(f"{other}: {port}") for other in vessels.keys() - {name} for port in ports
        ):
            problems.add(f"{key}.name", f"{name!r} begins like another vessel's voyages; rename it")


def repeated_buses(network: Any) -> tuple[str, ...]:
    buses = table_at({"": network}, "").get("buses")
    counts = Counter(name_in({"name": bus}) for bus in buses) if isinstance(buses, list) else {}
    return tuple(f"bus {bus!r} is listed {n} times, and counts once" for bus, n in counts.items() if n > 1)


def repeats_that_count(resolved: Resolved) -> Iterator[str]:
    """They may be meant, so each is only doubted."""
    grid = resolved.operator.grid if resolved.operator else None
    for island in grid.islands if grid else ():
        lines = island.network.lines if island.network else ()
        for (a, b), count in Counter(tuple(sorted([each.from_bus, each.to_bus])) for each in lines).items():
            if count > 1:
                yield (
                    f"operator.islands.{island.name}.network.lines: {count} lines join {a!r} and {b!r}, "
                    "and are taken to run in parallel"
                )
    owners: dict[str, Any] = {
        "operator.diesels": grid and grid.diesels,
        "operator.cables": grid and grid.cables,
        "aggregator.sites": resolved.aggregator and resolved.aggregator.sites,
        "fleet.vessels": resolved.fleet and resolved.fleet.vessels,
    }
    for key, assets in owners.items():
        for asset in assets or ():
            for name, count in Counter(each.name for each in asset.investments).items():
                if count > 1:
                    yield f"{key}.{asset.name}.investments: {name!r} is listed {count} times; each counts"
