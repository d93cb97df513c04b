"""The scenario as the checker needs it: who is where, and what each row of a table stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from pelagrid_agents.sections import AggregatorSection, FleetSection, OperatorSection
from pelagrid_market.components.grid import Grid
from pelagrid_market.components.sailing import Route
from pelagrid_market.core.arrays import Bools, Floats, Ints
from pelagrid_market.core.declaration import Series
from pelagrid_market.core.rules import SOLE_OWNER, Market
from pelagrid_market.core.units import Range
from pelagrid_sim.inputs.scenario import Scenario
from pelagrid_sim.outputs.runs import Run, RunFolderError
from pelagrid_sim.verify.sea import SeaChart, VesselRoute

UNITS = {  # what the rows of each table stand for
    **dict.fromkeys(("trades", "sites", "twin", "offers", "realised_sites"), "site"),
    **dict.fromkeys(("shipments", "timetable", "realised_routes"), "route"),
    **dict.fromkeys(("islands", "realised_islands"), "island"),
    **dict.fromkeys(("dispatch", "realised_diesels"), "diesel"),
    **dict.fromkeys(("cables", "cable_reserve", "realised_cables"), "cable"),
    **dict.fromkeys(("flexible_loads", "realised_flexible_loads"), "flexible_load"),
    "voltages": "bus",
    "flows": "line",
}
Labels = dict[str, list[str]]  # by column, the names in one slot's rows


def column(values: Sequence[float]) -> Floats:
    """[unit, 1], to go with arrays by unit and slot."""
    return np.array(values, dtype=float).reshape(-1, 1)


def attribute(units: Sequence[object], path: str, default: float = np.nan) -> Floats:
    """[unit, 1], with `default` in place of None."""
    return column([default if value is None else value for value in map(attrgetter(path), units)])


@dataclass(frozen=True, eq=False)
class Members:
    """Units, such as diesels, by the group that each belongs to, such as an island."""

    group: Ints  # [unit]
    groups: int

    def shared(self, need_mw: Floats, up_mw: Floats, down_mw: Floats | float) -> Floats:
        """[unit, slot]: each group's need, as far as its units have room, in proportion to their room."""
        room_mw = np.where(need_mw[self.group] > 0, up_mw, down_mw)
        total_mw = self.total(room_mw)
        met_mw = np.clip(need_mw, -total_mw, total_mw)
        used = np.divide(met_mw, total_mw, out=0 * total_mw, where=total_mw > 0)
        return np.asarray(used[self.group] * room_mw)

    def total(self, values: NDArray[Any]) -> Floats:
        """From [unit, ...] to [group, ...]."""
        sums = np.zeros((self.groups, *values.shape[1:]))
        np.add.at(sums, self.group, values)
        return sums


@dataclass(frozen=True, eq=False)
class Setting:
    market: Market  # as the run's options left it
    operator: OperatorSection
    aggregator: AggregatorSection
    fleet: FleetSection
    chart: SeaChart
    currency: str
    data_days: int | None  # where the look-ahead runs out of forecasts
    start: date | None = None
    vessel_routes: tuple[VesselRoute, ...] = ()  # of one day

    @property
    def routes(self) -> tuple[Route | VesselRoute, ...]:
        return (*self.fleet.routes, *self.vessel_routes)

    @property
    def grid(self) -> Grid:
        return self.operator.grid

    @cached_property
    def buses(self) -> list[tuple[str, str]]:
        return [
            (island.name, bus)
            for island in self.grid.islands
            for bus in ([each.name for each in island.network.buses] if island.network else [island.name])
        ]

    @cached_property
    def labels(self) -> dict[str, Labels]:
        """By the kind of unit."""
        sites, diesels = [site.connection for site in self.aggregator.sites], self.grid.diesels
        lines = [(i.name, line) for i in self.grid.islands if i.network for line in i.network.lines]
        loads = self.grid.flexible_loads
        return {
            "site": {"site": [s.site for s in sites], "island": [s.island for s in sites]},
            "island": {"island": [island.name for island in self.grid.islands]},
            "diesel": {"diesel": [d.name for d in diesels], "island": [d.island for d in diesels]},
            "cable": {"cable": [each.name for each in self.grid.cables]},
            "flexible_load": {
                "flexible_load": [each.name for each in loads],
                "island": [each.island for each in loads],
            },
            "bus": {"island": [island for island, _ in self.buses], "bus": [bus for _, bus in self.buses]},
            "line": {
                "island": [island for island, _ in lines],
                "from_bus": [line.from_bus for _, line in lines],
                "to_bus": [line.to_bus for _, line in lines],
            },
            "route": {
                "route": [route.name for route in self.routes],
                "origin": [sites[self.port(route.origin)].site for route in self.routes],
                "destination": [sites[self.port(route.destination)].site for route in self.routes],
            },
        }

    @cached_property
    def names(self) -> dict[str, list[str]]:
        """By the kind of unit or by table, what a message calls each."""
        plain = ("site", "island", "diesel", "route", "cable", "flexible_load")
        lines = zip(*self.labels["line"].values(), strict=True)
        names = {
            **{
                kind: [f"{kind.replace('_', ' ')} {name!r}" for name in self.labels[kind][kind]]
                for kind in plain
            },
            "bus": [f"island {island!r}, bus {bus!r}" for island, bus in self.buses],
            "line": [f"island {island!r}, line {start!r} to {end!r}" for island, start, end in lines],
        }
        return names | {table: names[kind] for table, kind in UNITS.items()}

    def on_islands(self, kind: str) -> Members:
        islands = self.labels["island"]["island"]
        return Members(np.array([islands.index(i) for i in self.labels[kind]["island"]], int), len(islands))

    @cached_property
    def cable_ends(self) -> tuple[Members, Members]:
        """The cables by the island that they are from, and by the one that they lead to."""
        islands = self.labels["island"]["island"]
        ends = np.array(
            [[islands.index(c.origin), islands.index(c.destination)] for c in self.grid.cables], int
        )
        origins, destinations = ends.reshape(-1, 2).T
        return Members(origins, len(islands)), Members(destinations, len(islands))

    def zones(self, joining: Any = ...) -> Members:
        """The islands by the groups that some cables, or all, make of them."""
        links, (origins, destinations) = np.eye(len(self.grid.islands)), self.cable_ends
        links[origins.group[joining], destinations.group[joining]] = 1
        count, labels = connected_components(links, directed=False)
        return Members(labels, count)

    def at_cable_ends(self, values: Floats) -> Floats:
        """From [cable, slot] to [island, slot]."""
        return self.cable_ends[0].total(values) + self.cable_ends[1].total(values)

    @cached_property
    def owners(self) -> list[str]:
        return list(dict.fromkeys(site.owner for site in self.aggregator.sites)) or [SOLE_OWNER]

    @cached_property
    def by_owner(self) -> Members:
        """Of sites."""
        return Members(
            np.array([self.owners.index(s.owner) for s in self.aggregator.sites], int), len(self.owners)
        )

    @cached_property
    def stakes(self) -> tuple[Members, Members]:
        """A stake is one owner's sites on one island. The sites by stake, and the stakes by island."""
        islands = self.on_islands("site")
        codes, stake = np.unique(self.by_owner.group * islands.groups + islands.group, return_inverse=True)
        return Members(stake, len(codes)), Members(codes % islands.groups, islands.groups)

    def on_buses(self, kind: str) -> Members:
        """Of sites or diesels. One that names no bus is on its island's first."""
        units = self.grid.diesels if kind == "diesel" else [site.connection for site in self.aggregator.sites]
        islands, named = self.labels["bus"]["island"], {bus: row for row, bus in enumerate(self.buses)}
        rows = [named.get((unit.island, unit.bus or ""), islands.index(unit.island)) for unit in units]
        return Members(np.array(rows, int), len(self.buses))

    @property
    def dumps_as_reserve(self) -> Bools:
        """[island, 1]: it has solar or sets."""
        solar = self.on_islands("site").total(column([each is not None for each in self.aggregator.solar_mw]))
        sets = self.on_islands("diesel").total(column([len(each.sets_mw) for each in self.grid.diesels]))
        return solar + sets > 0

    def lookahead_slots(self, day: int) -> int:
        wanted = int(np.ceil(round(self.market.lookahead_h / self.market.slot_h, 9)))
        return min(wanted, (self.data_days - day - 1) * self.market.slots) if self.data_days else wanted

    def port(self, name: str) -> int:
        """The site of that name, or else the first on the island of that name."""
        sites = [site.connection for site in self.aggregator.sites]
        named = [index for index, site in enumerate(sites) if site.site == name]
        return (named or [index for index, site in enumerate(sites) if site.island == name])[0]

    def on_day(self, series: Sequence[Series | None], day: int) -> Floats:
        """[series, slot], NaN where none is given."""
        rows = [np.full(self.market.slots, np.nan) if one is None else one.on(day) for one in series]
        return np.array(rows, dtype=float).reshape(-1, self.market.slots)


def read_setting(run: Run, scenario: Scenario | None, day: int = 0) -> Setting:
    resolved, manifest, folder = run.scenario_on(day), run.manifest, run.folder
    if scenario is not None:
        if run.changes:
            raise RunFolderError(f"values of {folder} were changed mid-run, so no one scenario is its own")
        saved, resolved = resolved.public, scenario.resolve(manifest.days, manifest.start)
        if resolved.public.market != saved.market:
            raise RunFolderError(f"{scenario.source} is not the scenario of {folder}: its [market] differs")
    if not (resolved.operator and resolved.aggregator and resolved.fleet):
        raise RunFolderError(
            f"{folder} holds only the public part of its scenario, as a run with --listen does; "
            "name the whole scenario with --scenario"
        )
    market, start = resolved.public.market, resolved.public.start
    calendar = market.slots, market.slot_h, resolved.days, start.isoformat() if start else None
    if calendar != (manifest.slots, manifest.slot_h, manifest.days, manifest.start):
        raise RunFolderError(f"{folder} is damaged: run.json and the scenario differ on its days or slots")
    if not manifest.options.reserve:
        market = replace(market, risk=0.5, reserve_price=Range(0.0, 0.0))
    sections = resolved.operator, resolved.aggregator, resolved.fleet
    chart = SeaChart(resolved.fleet, market.slot_h)
    return Setting(market, *sections, chart, manifest.currency, resolved.public.data_days, start)
