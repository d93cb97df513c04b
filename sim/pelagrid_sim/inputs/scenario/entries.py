"""A view of a scenario's raw tables in which one mistake hides no other, and the check of their names."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import ValidationError

from pelagrid_market.core.rules import Connection, UnknownPortError, port_site
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.series.errors import suggestion
from pelagrid_sim.inputs.series.spec import Keys

Tables = Mapping[str, Any]
Model = TypeVar("Model", bound=Keys)


@dataclass(frozen=True)
class Entry:
    """An island, a diesel, a site or a route."""

    key: str
    table: Tables

    def name(self, key: str = "name") -> str | None:
        return name_in(self.table, key)


def name_in(table: Any, key: str = "name") -> str | None:
    value = table.get(key) if isinstance(table, Mapping) else None
    return str(value) if type(value) in (str, int) else None


def table_at(tables: Tables, *path: str) -> Tables:
    for key in path:
        value = tables.get(key)
        tables = value if isinstance(value, Mapping) else {}
    return tables


def labels(items: list[Any]) -> list[str]:
    """What follows a list's key for each of its items: `.name`, or `[position]` if that is no help."""
    names = [name_in(item) for item in items]
    counts = Counter(names)
    return [f".{name}" if name and counts[name] == 1 else f"[{index}]" for index, name in enumerate(names)]


def entries(tables: Tables, party: str, kind: str) -> list[Entry]:
    items = table_at(tables, party).get(kind)
    if not isinstance(items, list):
        return []
    return [
        Entry(f"{party}.{kind}{label}", item)
        for label, item in zip(labels(items), items, strict=True)
        if isinstance(item, Mapping)
    ]


def if_valid(model: type[Model], value: Any) -> Model | None:
    """The validated value without its unknown keys; None if it has a fault, which the schema reports."""
    if isinstance(value, Mapping):
        value = {key: item for key, item in value.items() if key in model.model_fields}
    try:
        return model.model_validate(value)
    except ValidationError:
        return None


def check_references(tables: Tables, buses: Mapping[str, list[str]], problems: Problems) -> None:
    """`buses` lists each island's buses; it omits an island whose network could not be read."""
    islands, diesels = entries(tables, "operator", "islands"), entries(tables, "operator", "diesels")
    sites, routes = entries(tables, "aggregator", "sites"), entries(tables, "fleet", "routes")
    _check_vessels(tables, [name for site in sites if (name := site.name())], problems)
    cables, loads = entries(tables, "operator", "cables"), entries(tables, "operator", "flexible_loads")
    for group in (islands, diesels, cables, loads, sites, routes, entries(tables, "fleet", "vessels")):
        _check_unique(group, problems)
    island_names = [name for island in islands if (name := island.name())]
    if island_names:
        for asset in diesels + loads + sites:
            _check_location(asset, island_names, buses, problems)
        for cable in cables:
            _check_cable(cable, island_names, problems)
    connections = [Connection(site.name() or "", site.name("island") or "") for site in sites]
    if connections:
        for route in routes:
            _check_route(route, connections, island_names, problems)


def _check_vessels(tables: Tables, sites: list[str], problems: Problems) -> None:
    ports: list[str] = []
    for port in entries(tables, "fleet", "ports"):
        if (name := port.name("site")) in ports:
            problems.add(f"{port.key}.site", f"site {name!r} has a port already")
        elif name and sites and name not in sites:
            problems.add(f"{port.key}.site", f"unknown site {name!r}; {suggestion(name, sites)}")
        ports += [name] if name else []
    for kind, key in ("vessels", "home"), ("legs", "from"), ("legs", "to"):
        for entry in entries(tables, "fleet", kind):
            if (name := entry.name(key)) and name not in ports:
                advice = suggestion(name, ports) if ports else "list it under fleet.ports"
                problems.add(f"{entry.key}.{key}", f"unknown port {name!r}; {advice}")
            elif key == "to" and name and name == entry.name("from"):
                problems.add(entry.key, f"leads from port {name!r} to itself; from and to must differ")


def _check_unique(group: list[Entry], problems: Problems) -> None:
    counts = Counter(entry.name() for entry in group)
    for entry in group:
        if (name := entry.name()) and counts[name] > 1:
            problems.add(f"{entry.key}.name", f"duplicate name {name!r}; give each entry its own")


def _check_location(
    asset: Entry, islands: list[str], buses: Mapping[str, list[str]], problems: Problems
) -> None:
    island, bus = asset.name("island"), asset.name("bus")
    if island is not None and island not in islands:
        problems.add(f"{asset.key}.island", f"unknown island {island!r}; {suggestion(island, islands)}")
    elif bus and island and island in buses and bus not in buses[island]:
        advice = suggestion(bus, buses[island]) if buses[island] else "it has no network, so leave bus out"
        problems.add(f"{asset.key}.bus", f"island {island!r} has no bus {bus!r}; {advice}")


def _check_cable(cable: Entry, islands: list[str], problems: Problems) -> None:
    for end in ("from", "to"):
        if (name := cable.name(end)) and name not in islands:
            problems.add(f"{cable.key}.{end}", f"unknown island {name!r}; {suggestion(name, islands)}")
        elif end == "to" and name and name == cable.name("from"):
            problems.add(f"{cable.key}.to", f"leads from island {name!r} to itself; from and to must differ")


def _check_route(route: Entry, connections: list[Connection], islands: list[str], problems: Problems) -> None:
    ends = []
    for end in ("from", "to"):
        if (name := route.name(end)) is None:
            continue
        try:
            ends.append(site := connections[port_site(name, connections)])
        except UnknownPortError:
            known = islands + [each.site for each in connections]
            reason = f"unknown island or site {name!r}; {suggestion(name, known)}"
            if name in islands:
                reason = f"island {name!r} has no site of the aggregator at which to swap batteries"
            problems.add(f"{route.key}.{end}", reason)
            continue
        if name in islands and site.island in islands and site.island != name:
            reason = f"{name!r} is both an island and a site on island {site.island!r}; rename the site"
            problems.add(f"{route.key}.{end}", reason)
    if len(ends) == 2 and ends[0] is ends[1]:
        problems.add(route.key, f"leads from site {ends[0].site!r} to itself; from and to must differ")
