"""All islands' buses and lines as one set of arrays, and the linear power flow on them."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from pelagrid_market.arrays import Bools, Floats, Ints
from pelagrid_market.convex.program import Constraint, Expression
from pelagrid_market.grid import Bus, Grid, Island, OperatorDay


def _buses(island: Island) -> tuple[Bus, ...]:
    return island.network.buses if island.network else (Bus(island.name, load_share=1.0),)


def bus_names(grid: Grid) -> list[tuple[str, str]]:
    """(island, bus) for each row of a dispatch. The one bus of an island without a network takes its name."""
    return [(island.name, bus.name) for island in grid.islands for bus in _buses(island)]


def line_names(grid: Grid) -> list[tuple[str, str, str]]:
    """(island, from, to) for each row of a dispatch."""
    return [
        (island.name, line.from_bus, line.to_bus)
        for island in grid.islands
        if island.network
        for line in island.network.lines
    ]


def without_networks(day: OperatorDay) -> OperatorDay:
    """The same day with each island as one bus: a relaxation, and exact while no network limit binds."""
    grid = replace(
        day.grid,
        islands=tuple(Island(island.name) for island in day.grid.islands),
        diesels=tuple(replace(diesel, bus=None) for diesel in day.grid.diesels),
    )
    return replace(day, grid=grid, connections=tuple(replace(each, bus=None) for each in day.connections))


def placement(rows: Ints, size: int) -> sparse.csr_array:
    """[size, item]: adds up items by the row that each belongs to."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(size, len(rows)))


@dataclass(frozen=True, eq=False)
class Topology:
    island: Ints  # [bus]
    networked: Bools  # [bus], on an island that has a network
    reference: Bools  # [bus]
    load_share: Floats  # [bus]
    reactive_share: Floats  # [bus]
    voltage_pu: Floats  # [bus, (min, max)]
    diesel_bus: Ints  # [diesel]
    site_bus: Ints  # [site]
    outflow: sparse.csr_array  # [bus, line]: +1 at a line's start, −1 at its end
    resistance: Floats  # [line], % of voltage per MW
    reactance: Floats  # [line], % of voltage per Mvar
    rating_mw: Floats  # [line], infinite where there is none


def topology(day: OperatorDay) -> Topology:
    islands = day.grid.islands
    index = {name: row for row, name in enumerate(bus_names(day.grid))}
    first = {island.name: index[island.name, _buses(island)[0].name] for island in islands}
    buses = [(number, island.network, bus) for number, island in enumerate(islands) for bus in _buses(island)]
    lines = [(each.network.base_kv, line) for each in islands if each.network for line in each.network.lines]

    def rows(places: list[tuple[str, str | None]]) -> Ints:
        return np.array([index.get((name, bus or ""), first[name]) for name, bus in places], dtype=np.int64)

    ends = line_names(day.grid)
    return Topology(
        island=np.array([number for number, _, _ in buses]),
        networked=np.array([network is not None for _, network, _ in buses]),
        reference=np.isin(np.arange(len(buses)), list(first.values())),
        load_share=np.array([bus.load_share for _, _, bus in buses], dtype=float),
        reactive_share=np.array([bus.reactive_share for _, _, bus in buses], dtype=float),
        voltage_pu=np.array([(n.voltage_pu.min, n.voltage_pu.max) if n else (1.0, 1.0) for _, n, _ in buses]),
        diesel_bus=rows([(diesel.island, diesel.bus) for diesel in day.grid.diesels]),
        site_bus=rows([(each.island, each.bus) for each in day.connections]),
        outflow=placement(rows([(name, start) for name, start, _ in ends]), len(buses))
        - placement(rows([(name, end) for name, _, end in ends]), len(buses)),
        resistance=np.array([100 * line.r_ohm / kv**2 for kv, line in lines]),
        reactance=np.array([100 * line.x_ohm / kv**2 for kv, line in lines]),
        rating_mw=np.array([np.inf if line.rating_mw is None else line.rating_mw for _, line in lines]),
    )


@dataclass(frozen=True, eq=False)
class PowerFlow:
    flow_mw: Expression  # [line, slot]
    flow_mvar: Expression  # [line, slot]
    voltage_pu: Expression  # [bus, slot]
    constraints: list[Constraint]


def power_flow(net: Topology, slots: int) -> PowerFlow:
    """The lossless linear power flow, written for line flows, which stays well scaled on very short lines.

    V_from − V_to = r·P + x·Q and θ_from − θ_to = x·P − r·Q. Only loops need the angles.
    """
    lines = len(net.resistance)
    others = placement(np.flatnonzero(~net.reference), len(net.island))
    active, reactive = cp.Variable((lines, slots)), cp.Variable((lines, slots))
    rise_percent = others @ cp.Variable((others.shape[1], slots))
    resistance, reactance = sparse.diags_array(net.resistance), sparse.diags_array(net.reactance)
    constraints = [net.outflow.T @ rise_percent == resistance @ active + reactance @ reactive]
    if lines > others.shape[1]:
        angle = others @ cp.Variable((others.shape[1], slots))
        constraints.append(net.outflow.T @ angle == reactance @ active - resistance @ reactive)
    return PowerFlow(active, reactive, 1 + rise_percent / 100, constraints)
