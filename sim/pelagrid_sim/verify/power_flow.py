"""The checker's own linear power flow: solved outright, where the simulator states it as constraints."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pelagrid_market.components.network import Network
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.units import Range
from pelagrid_sim.verify.audit import Audit
from pelagrid_sim.verify.operator_rules import binds, bus_load_mw
from pelagrid_sim.verify.records import RecordedDay
from pelagrid_sim.verify.setting import Setting, attribute


class FeederModel:
    """One island's network. With u = V + jθ, z = r + jx and I = P − jQ, each line has u_from − u_to = z·I."""

    def __init__(self, network: Network, island: int, buses: Ints, lines: Ints) -> None:
        self.network, self.island, self.buses, self.lines = network, island, buses, lines
        self.rating_mw = attribute(network.lines, "rating_mw", np.inf)
        self.mvar_per_mw = attribute(network.buses, "reactive_share")  # of the island's load
        shares = attribute(network.buses, "load_share")
        self.mvar_per_mw_shed = np.divide(self.mvar_per_mw, shares, out=0 * shares, where=shares != 0)
        row = {bus.name: index for index, bus in enumerate(network.buses)}
        leaving = sparse.lil_array((len(buses), len(lines)))
        for index, line in enumerate(network.lines):
            leaving[row[line.from_bus], index], leaving[row[line.to_bus], index] = 1, -1
        # A line of no impedance gets a trace of it, so that a loop of such lines still has one solution.
        ohm = np.array([complex(line.r_ohm, line.x_ohm) or 1e-12 for line in network.lines], dtype=complex)
        beyond = leaving.tocsr()[1:]
        drops = sparse.diags_array(-ohm / network.base_kv**2)
        if len(lines):
            self._equations = splu(sparse.block_array([[drops, beyond.T], [beyond, None]], format="csc"))

    def solve(self, injected_mw: Floats, injected_mvar: Floats) -> tuple[Floats, Floats]:
        """Each line's flow in MW, and each bus's voltage above the reference's in pu, for [bus, case]."""
        lines, cases = len(self.lines), injected_mw.shape[1]
        given = np.vstack([np.zeros((lines, cases)), (injected_mw - 1j * injected_mvar)[1:]])
        solved = self._equations.solve(given).real if lines else given.real
        return solved[:lines], np.vstack([np.zeros(cases), solved[lines:]])


def feeders_of(setting: Setting) -> list[FeederModel]:
    buses, lines = setting.on_islands("bus").group, setting.on_islands("line").group
    return [
        FeederModel(island.network, index, np.flatnonzero(buses == index), np.flatnonzero(lines == index))
        for index, island in enumerate(setting.grid.islands)
        if island.network
    ]


@dataclass(frozen=True, eq=False)
class Schedule:
    """The operator's decisions that move power, each [unit, slot]."""

    diesel_mw: Floats
    diesel_mvar: Floats
    shed_mw: Floats
    dump_mw: Floats

    @classmethod
    def of(cls, day: RecordedDay) -> "Schedule":
        names = "dispatch.diesel_mw", "dispatch.diesel_mvar", "voltages.shed_mw", "voltages.dump_mw"
        return cls(*(day[name] for name in names))

    def injections(self, day: RecordedDay, feeder: FeederModel) -> tuple[Floats, Floats]:
        """[the feeder's bus, slot] twice: MW and Mvar. Shedding takes its share of reactive load with it."""
        diesels, sites = day.setting.on_buses("diesel"), day.setting.on_buses("site")
        supply_mw = diesels.total(self.diesel_mw) + sites.total(day["trades.energy_mw"])
        active = supply_mw + self.shed_mw - self.dump_mw - bus_load_mw(day)
        drawn = feeder.mvar_per_mw * day["islands.load_mw"][feeder.island]
        drawn -= feeder.mvar_per_mw_shed * self.shed_mw[feeder.buses]
        return active[feeder.buses], diesels.total(self.diesel_mvar)[feeder.buses] - drawn


def reactive_range_mvar(setting: Setting) -> tuple[Floats, Floats]:
    """[diesel, 1] twice. An island without a network has no reactive power."""
    networked = {island.name for island in setting.grid.islands if island.network}
    ranges = [
        (diesel.reactive_mvar or Range(-np.inf, np.inf)) if diesel.island in networked else Range(0, 0)
        for diesel in setting.grid.diesels
    ]
    return attribute(ranges, "min"), attribute(ranges, "max")


def check_power_flow(day: RecordedDay, audit: Audit) -> None:
    setting, names, schedule = day.setting, day.setting.names, Schedule.of(day)
    if binds(day, "reactive limit", audit):
        audit.column_within("dispatch.diesel_mvar", *reactive_range_mvar(setting))
    if not binds(day, "power balance", audit):
        return  # the run does not say at which bus the missing power was assumed
    flow_mw, voltage_pu = np.zeros_like(day["flows.flow_mw"]), np.ones_like(day["voltages.voltage_pu"])
    for feeder in feeders_of(setting):
        active, reactive = schedule.injections(day, feeder)
        flow_mw[feeder.lines], rise_pu = feeder.solve(active, reactive)
        voltage_pu[feeder.buses] += rise_pu
        if feeder.island in setting.on_islands("diesel").group:  # or else the reference bus makes it up
            audit.near("the surplus of Mvar", [names["island"][feeder.island]], [reactive.sum(axis=0)], 0)
        band, beyond = feeder.network.voltage_pu, feeder.buses[1:]
        if binds(day, "voltage band", audit):
            buses = [names["bus"][bus] for bus in beyond]
            audit.of_size(1).within("the voltage", buses, voltage_pu[beyond], band.min, band.max)
        if binds(day, "line rating", audit):
            lines = [names["line"][line] for line in feeder.lines]
            audit.within("the flow in MW", lines, np.abs(flow_mw[feeder.lines]), high=feeder.rating_mw)
    audit.near("flows.flow_mw", names["line"], day["flows.flow_mw"], flow_mw)
    audit.of_size(1).near("voltages.voltage_pu", names["bus"], day["voltages.voltage_pu"], voltage_pu)
