"""Builds an island's network from its keys, and checks that it hangs together."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pelagrid_market.components.network import Bus, Line, Network
from pelagrid_market.core.units import Range
from pelagrid_sim.inputs.scenario import schema
from pelagrid_sim.inputs.scenario.entries import if_valid, name_in, table_at
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.series.errors import suggestion

_REQUIRED = ("base_kv", "voltage_pu", "reference_bus", "load_shares", "lines")
_ROUNDED_SHARES = 0.005  # three shares of 0.333 mean thirds


def network_keys(table: Any) -> schema.NetworkKeys | None:
    """The valid keys, or else just the names, so that a faulty figure does not hide a disconnected bus."""
    if keys := if_valid(schema.NetworkKeys, table):
        return keys
    if not isinstance(table, Mapping) or not isinstance(lines := table.get("lines"), list):
        return None
    shares = table_at(table, "load_shares")
    outline = {
        "base_kv": 1,
        "voltage_pu": {"min": 1, "max": 1},
        "reference_bus": table.get("reference_bus"),
        "buses": table.get("buses"),
        "load_shares": {bus: 1 / len(shares) for bus in shares} or None,
        "lines": [
            {"from": name_in(each, "from"), "to": name_in(each, "to"), "r_ohm": 1, "x_ohm": 1}
            for each in lines
        ],
    }
    return if_valid(schema.NetworkKeys, outline)


def build_network(keys: schema.NetworkKeys, key: str, problems: Problems) -> Network | None:
    """None if too little is given; a network that merely has faults is returned, to check its buses."""
    for name in _REQUIRED:
        if getattr(keys, name) is None:
            problems.add(f"{key}.{name}", f"{name} is required, unless matpower names a case")
    if not (keys.base_kv and keys.voltage_pu and keys.reference_bus) or keys.lines is None:
        return None
    lines = tuple(Line(**line.model_dump()) for line in keys.lines)
    ends = [bus for line in lines for bus in (line.from_bus, line.to_bus)]
    names = list(dict.fromkeys(keys.buses or ends or [keys.reference_bus]))
    for where, reason in _faults(keys, keys.reference_bus, names, lines):
        problems.add(f"{key}.{where}", reason)
    buses = _buses(keys, dict.fromkeys([keys.reference_bus, *names]))
    return Network(keys.base_kv, Range(keys.voltage_pu.min, keys.voltage_pu.max), buses, lines)


def _buses(keys: schema.NetworkKeys, names: Iterable[str]) -> tuple[Bus, ...]:
    shares = keys.load_shares or {}
    total = math.fsum(shares.values())
    if total and abs(total - 1) > 1e-12:
        shares = {bus: share / total for bus, share in shares.items()}
    reactive = keys.reactive_shares
    if reactive is None:
        mvar_per_mw = math.tan(math.acos(keys.power_factor or 1.0))
        reactive = {bus: share * mvar_per_mw for bus, share in shares.items()}
    return tuple(Bus(name, shares.get(name, 0.0), reactive.get(name, 0.0)) for name in names)


def _faults(
    keys: schema.NetworkKeys, reference: str, names: list[str], lines: tuple[Line, ...]
) -> Iterator[tuple[str, str]]:
    mentions = [("reference_bus", reference)]
    mentions += [(f"load_shares.{bus}", bus) for bus in keys.load_shares or {}]
    mentions += [(f"reactive_shares.{bus}", bus) for bus in keys.reactive_shares or {}]
    mentions += [(f"lines[{i}]", bus) for i, line in enumerate(lines) for bus in (line.from_bus, line.to_bus)]
    known = set(names)
    for where, bus in mentions:
        if bus not in known:
            fault = "is not listed in buses" if keys.buses else "is disconnected: no line reaches it"
            yield where, f"bus {bus!r} {fault}; {suggestion(bus, names)}"
    reached = reached_from(reference, ((line.from_bus, line.to_bus) for line in lines))
    if reference in known and (cut_off := [bus for bus in names if bus not in reached]):
        listed = ", ".join(map(repr, cut_off[:10]))
        yield "lines", f"disconnected from the reference bus {reference!r}: {listed}; add a line"
    if keys.load_shares is not None and abs((total := sum(keys.load_shares.values())) - 1) > _ROUNDED_SHARES:
        yield "load_shares", f"must sum to 1; found {total:g}"
    if keys.power_factor is not None and keys.reactive_shares is not None:
        yield "power_factor", "give power_factor or reactive_shares, not both"


def reached_from(reference: str, links: Iterable[tuple[str, str]]) -> set[str]:
    neighbours: dict[str, set[str]] = {}
    for near, far in links:
        neighbours.setdefault(near, set()).add(far)
        neighbours.setdefault(far, set()).add(near)
    reached, frontier = {reference}, [reference]
    while frontier:
        new = neighbours.get(frontier.pop(), set()) - reached
        reached |= new
        frontier += new
    return reached
