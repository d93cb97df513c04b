"""The islands' networks, and the lossless linear power flow (LinDistFlow) on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
from scipy import sparse

from pelagrid_market.core.arrays import Bools, Expression, Floats, Grouping, Ints
from pelagrid_market.core.declaration import Columns, Key, Name
from pelagrid_market.core.units import KV, MW, Range

if TYPE_CHECKING:
    from pelagrid_market.convex.model import Model

COLUMNS = (
    Columns("voltages", "slot island bus voltage_pu shed_mw dump_mw"),
    Columns("flows", "slot island from_bus to_bus flow_mw"),
)
Place = tuple[str, str | None]  # an island, and a bus unless it is the reference


@dataclass(frozen=True)
class Line:
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    rating_mw: Annotated[float | None, MW] = None  # limit on the active flow, either way


@dataclass(frozen=True)
class Bus:
    name: str
    load_share: float = 0.0  # of the island's load; the shares of a network sum to one
    reactive_share: float = 0.0  # Mvar drawn here per MW of the island's load


@dataclass(frozen=True)
class Network:
    base_kv: Annotated[float, KV]
    voltage_pu: Range
    buses: tuple[Bus, ...]  # the first is the reference bus, held at 1.0 pu
    lines: tuple[Line, ...]  # radial or meshed, and connected


@dataclass(frozen=True)
class Island:
    name: Annotated[Name, Key()]
    network: Annotated[Network | None, Key(shown="a single bus")] = None


def _buses(island: Island) -> tuple[Bus, ...]:
    return island.network.buses if island.network else (Bus(island.name, load_share=1.0),)


def bus_names(islands: Sequence[Island]) -> list[tuple[str, str]]:
    """(island, bus) for each row of a dispatch. The one bus of an island without a network takes its name."""
    return [(island.name, bus.name) for island in islands for bus in _buses(island)]


def line_names(islands: Sequence[Island]) -> list[tuple[str, str, str]]:
    """(island, from, to) for each row of a dispatch."""
    return [
        (island.name, line.from_bus, line.to_bus)
        for island in islands
        if island.network
        for line in island.network.lines
    ]


@dataclass(frozen=True, eq=False)
class Topology:
    islands: Sequence[Island]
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

    @property
    def places(self) -> list[str]:
        """[bus], as a message calls each."""
        named = zip(bus_names(self.islands), self.networked, strict=True)
        return [
            f"island {island!r}" + f", bus {bus!r}" * bool(networked) for (island, bus), networked in named
        ]

    def on_buses(self, buses: Ints) -> sparse.csr_array:
        """[bus, unit]: adds up units by the bus that each is at."""
        return Grouping(buses, len(self.island)).matrix

    def on_islands(self, buses: Ints) -> sparse.csr_array:
        return Grouping(self.island[buses], len(self.islands)).matrix


def topology(islands: Sequence[Island], diesels: Sequence[Place], sites: Sequence[Place]) -> Topology:
    index = {name: row for row, name in enumerate(bus_names(islands))}
    first = {island.name: index[island.name, _buses(island)[0].name] for island in islands}
    buses = [(number, island.network, bus) for number, island in enumerate(islands) for bus in _buses(island)]
    lines = [(each.network.base_kv, line) for each in islands if each.network for line in each.network.lines]

    def rows(places: Sequence[Place]) -> Ints:
        return np.array([index.get((name, bus or ""), first[name]) for name, bus in places], dtype=np.int64)

    ends = line_names(islands)
    return Topology(
        islands=islands,
        island=np.array([number for number, _, _ in buses]),
        networked=np.array([network is not None for _, network, _ in buses]),
        reference=np.isin(np.arange(len(buses)), list(first.values())),
        load_share=np.array([bus.load_share for _, _, bus in buses], dtype=float),
        reactive_share=np.array([bus.reactive_share for _, _, bus in buses], dtype=float),
        voltage_pu=np.array([(n.voltage_pu.min, n.voltage_pu.max) if n else (1.0, 1.0) for _, n, _ in buses]),
        diesel_bus=rows(diesels),
        site_bus=rows(sites),
        outflow=Grouping(rows([(name, start) for name, start, _ in ends]), len(buses)).matrix
        - Grouping(rows([(name, end) for name, _, end in ends]), len(buses)).matrix,
        resistance=np.array([100 * line.r_ohm / kv**2 for kv, line in lines]),
        reactance=np.array([100 * line.x_ohm / kv**2 for kv, line in lines]),
        rating_mw=np.array([np.inf if line.rating_mw is None else line.rating_mw for _, line in lines]),
    )


def add_power_flow(
    model: "Model", net: Topology, diesel_mvar: Expression, load_mw: Expression, shed_mw: Expression
) -> Expression:
    """Returns the active power that leaves each bus. `load_mw` is [island, slot], and `shed_mw` [bus, slot].

    V_from − V_to = r·P + x·Q and θ_from − θ_to = x·P − r·Q, written for line flows, which is well scaled on
    very short lines. Only loops need the angles.
    """
    lines, others = len(net.resistance), np.flatnonzero(~net.reference)
    active, reactive = model.variable(lines, model.slots), model.variable(lines, model.slots)
    rise_percent = model.on_rows(others, len(net.island))
    model.views |= {"flow_mw": active, "voltage_pu": 1 + rise_percent / 100}
    # With no diesel to do it, the reference bus is taken to supply an island's reactive power.
    balanced = np.flatnonzero(
        net.networked & (~net.reference | np.isin(net.island, net.island[net.diesel_bus]))
    )
    if len(balanced):
        per_mw = np.divide(
            net.reactive_share, net.load_share, out=0 * net.load_share, where=net.load_share > 0
        )
        drawn = (
            sparse.diags_array(net.reactive_share) @ load_mw[net.island]
            - sparse.diags_array(per_mw) @ shed_mw
        )
        model.constraints.append(
            (net.on_buses(net.diesel_bus) @ diesel_mvar - drawn - net.outflow @ reactive)[balanced] == 0
        )
    if lines:
        resistance, reactance = sparse.diags_array(net.resistance), sparse.diags_array(net.reactance)
        model.constraints.append(net.outflow.T @ rise_percent == resistance @ active + reactance @ reactive)
        if lines > len(others):
            angle = model.on_rows(others, len(net.island))
            model.constraints.append(net.outflow.T @ angle == reactance @ active - resistance @ reactive)
        _add_limits(model, net, rise_percent, active)
    return net.outflow @ active


def _add_limits(model: "Model", net: Topology, rise_percent: Expression, flow_mw: Expression) -> None:
    others, places = np.flatnonzero(~net.reference), net.places
    cures = {
        places[bus]: f"widen operator.islands.{net.islands[net.island[bus]].name}.network.voltage_pu"
        for bus in others
    }
    outside = model.shortfall(
        "voltage band", "the voltage is {amount}% outside its band", cures.items(), 4, in_mw=False
    )
    low, high = (model.each_slot(100 * (limit - 1)) for limit in net.voltage_pu[others].T)
    model.constraints += [rise_percent[others] + outside >= low, rise_percent[others] - outside <= high]
    if len(rated := np.flatnonzero(np.isfinite(net.rating_mw))):
        lines = [
            (
                f"island {name!r}, line {start!r} to {end!r}",
                f"raise its rating_mw in operator.islands.{name}.network",
            )
            for name, start, end in line_names(net.islands)
        ]
        allowed = model.each_slot(net.rating_mw[rated])
        allowed += model.shortfall(
            "line rating", "the flow is {amount} MW above its rating", [lines[i] for i in rated], 4
        )
        model.constraints += [allowed - flow_mw[rated] >= 0, allowed + flow_mw[rated] >= 0]
