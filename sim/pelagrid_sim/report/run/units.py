"""The islands and their equipment, with their sums. Taken from the tables, as a scenario may be private."""

import math
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats
from pelagrid_sim.inputs.scenario import Resolved, Scenario, ScenarioError
from pelagrid_sim.inputs.scenario.files import SCENARIO_FILE
from pelagrid_sim.inputs.scenario.profiles import SERIES_KEYS
from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.outputs.runs.layout import SCENARIO
from pelagrid_sim.outputs.runs.reader import damaged
from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.run.day_tables import DayTables, read_days, timetabled_routes

_ENERGIES = "load", "diesel", "shed", "dump"
_MOST_BUSES = 150  # beyond these a page keeps each island's lowest and highest voltage only
_MOST_CELLS = 40_000  # of a chart by unit and period


@dataclass(frozen=True)
class DrawnUnit:
    name: str
    island: int  # whose colour it takes


@dataclass(frozen=True)
class DrawnRoute(DrawnUnit):
    """Its island is the one that it leaves."""

    to_island: int
    origin: int  # a site
    destination: int
    crossing_slots: int


@dataclass(frozen=True)
class DrawnFeeder:
    """An island with a network."""

    island: int
    rows: list[int]  # of `voltages.csv`, within a slot
    band_pu: tuple[float, float] | None  # None where the operator's section is private


@dataclass(frozen=True)
class Units:
    islands: list[DrawnUnit]
    colours: list[str]  # per island
    sites: list[DrawnUnit]
    diesels: list[DrawnUnit]
    cables: list[DrawnUnit]  # each in the colour of the island that it is from, where that is known
    flexible_loads: list[DrawnUnit]
    routes: list[DrawnRoute]  # the timetabled ones, then one for each two ports that vessels carry between
    timetabled: int
    has_vessels: bool  # then each day has routes of its own
    feeders: list[DrawnFeeder]
    buses: list[DrawnUnit]  # of the feeders
    every_bus: bool  # otherwise `buses` is each feeder's lowest and highest


def units_of(tables: DayTables, run: Run) -> Units:
    names = tables["islands"].names("island")
    index = {name: island for island, name in enumerate(names)}

    def listed(table: str, column: str) -> list[DrawnUnit]:
        pairs = zip(tables[table].names(column), tables[table].names("island"), strict=True)
        return [DrawnUnit(name, index[island]) for name, island in pairs]

    sites, buses, bands = listed("sites", "site"), listed("voltages", "bus"), _voltage_bands(run.folder)
    feeders = [
        DrawnFeeder(
            island, [row for row, bus in enumerate(buses) if bus.island == island], bands.get(names[island])
        )
        for island, count in Counter(bus.island for bus in buses).items()
        if count > 1
    ]
    buses = [buses[row] for feeder in feeders for row in feeder.rows]
    extremes = [DrawnUnit(name, feeder.island) for feeder in feeders for name in ("lowest", "highest")]
    every_bus = len(buses) <= _MOST_BUSES
    count = timetabled_routes(run)
    timetabled = routes_of(tables, sites)[:count]
    return Units(
        islands=[DrawnUnit(name, island) for name, island in index.items()],
        colours=distinct_colours(len(names)),
        sites=sites,
        diesels=listed("dispatch", "diesel"),
        cables=_cables(tables["cables"].names("cable"), run.folder, index) if "cables" in tables else [],
        flexible_loads=listed("flexible_loads", "flexible_load") if "flexible_loads" in tables else [],
        routes=timetabled + ([] if count is None else _booked_legs(run, sites, count)),
        timetabled=len(timetabled),
        has_vessels=count is not None,
        feeders=feeders,
        buses=buses if every_bus else extremes,
        every_bus=every_bus,
    )


def _cables(names: list[str], folder: Path, islands: dict[str, int]) -> list[DrawnUnit]:
    assets = saved_assets(folder / SCENARIO)
    origins = (
        {each.name: each.origin for each in assets.operator.grid.cables} if assets and assets.operator else {}
    )
    return [DrawnUnit(name, islands.get(origins.get(name, ""), 0)) for name in names]


def routes_of(tables: DayTables, sites: list[DrawnUnit]) -> list[DrawnRoute]:
    timetable, index = tables["timetable"], {site.name: place for place, site in enumerate(sites)}
    try:
        origins, destinations = (
            [index[name] for name in timetable.names(end)] for end in ("origin", "destination")
        )
    except KeyError as error:
        raise damaged(timetable.path, f"it names no site {error}") from None
    crossings = timetable.grid("crossing_slots")[:, 0]
    return [
        DrawnRoute(name, sites[origin].island, sites[destination].island, origin, destination, int(crossing))
        for name, origin, destination, crossing in zip(
            timetable.names("route"), origins, destinations, crossings, strict=True
        )
    ]


def _booked_legs(run: Run, sites: list[DrawnUnit], timetabled: int) -> list[DrawnRoute]:
    legs: dict[tuple[int, int], DrawnRoute] = {}
    for tables in read_days(run, ["timetable"]):
        booked = zip(routes_of(tables, sites), tables["timetable"].grid("vessels_booked"), strict=True)
        legs |= {(r.origin, r.destination): r for r, vessels in list(booked)[timetabled:] if vessels.any()}
    return [replace(legs[ends], name="→".join(sites[end].name for end in ends)) for ends in sorted(legs)]


def saved_keys(scenario: Path) -> dict[str, Any]:
    """Read from the file itself: resolving the scenario would load every day of every series."""
    try:
        return tomllib.loads((scenario / SCENARIO_FILE).read_text("utf-8"))
    except (OSError, ValueError):
        return {}


def saved_assets(scenario: Path) -> Resolved | None:
    """With constants in place of the series, which spares reading a year of them. None if it is lost."""
    keys: dict[str, Any] = saved_keys(scenario) | {"fleet": None}
    try:
        for island in keys["operator"]["islands"]:
            island["load"], island["actual_load"] = 1.0, None
        for site in keys.get("aggregator", {}).get("sites", ()):
            site |= dict.fromkeys(SERIES_KEYS["aggregator", "sites"])
        return Scenario(keys, scenario, str(scenario), partial=True).resolve(1)
    except (AttributeError, KeyError, TypeError, ScenarioError):
        return None


def _voltage_bands(folder: Path) -> dict[str, tuple[float, float]]:
    try:
        islands = saved_keys(folder / SCENARIO)["operator"]["islands"]
        bands = {island["name"]: island["network"]["voltage_pu"] for island in islands if "network" in island}
        return {name: (float(band["min"]), float(band["max"])) for name, band in bands.items()}
    except (ValueError, KeyError, TypeError):
        return {}


class RunSums:
    def __init__(self, units: Units, days: int, slot_h: float) -> None:
        self._units, self._days, self._slot_h = units, days, slot_h
        self.by_island: dict[str, Floats] = {}  # [island], day-ahead; prices are plain means
        self.period_days = math.ceil(days * max(len(units.routes), len(units.islands)) / _MOST_CELLS)
        periods = math.ceil(days / self.period_days)
        self.batteries = np.zeros((len(units.routes), periods))  # per day, loaded
        self.diesel_mwh = np.zeros((len(units.islands), periods))  # per day, realised
        self.flows: Counter[tuple[int, int]] = Counter()  # batteries loaded, by the sites at both ends
        legs = list(enumerate(units.routes))[units.timetabled :]
        self._leg_rows = {(leg.origin, leg.destination): row for row, leg in legs}

    def add(self, day: int, tables: DayTables) -> None:
        units = self._units
        routes = routes_of(tables, units.sites) if units.has_vessels else units.routes
        for name, values in self._by_island(tables, routes).items():
            self.by_island[name] = self.by_island.get(name, 0) + values
        period = day // self.period_days
        length = min(self.period_days, self._days - period * self.period_days)
        loaded = tables["realised_routes"].grid("loaded").sum(axis=1)
        for row in np.flatnonzero(loaded):
            ends = routes[row].origin, routes[row].destination
            self.flows[ends] += int(loaded[row])
            if (drawn := row if row < units.timetabled else self._leg_rows.get(ends)) is not None:
                self.batteries[drawn, period] += loaded[row] / length
        self.diesel_mwh[:, period] += self._energy(tables, "realised_islands", "diesel_mw") / length

    def _by_island(self, tables: DayTables, routes: list[DrawnRoute]) -> dict[str, Floats]:
        units, batteries = self._units, tables["shipments"].grid("batteries").sum(axis=1)
        ports = [DrawnUnit(route.name, route.to_island) for route in routes]
        sites = self._total(units.sites, np.ones(len(units.sites)))
        prices = self._total(units.sites, tables["trades"].grid("energy_price").mean(axis=1))
        return {
            **{f"{name}_mwh": self._energy(tables, "islands", f"{name}_mw") for name in _ENERGIES},
            "wind_mwh": self._total(units.sites, self._energy(tables, "sites", "wind_mw")),
            "solar_mwh": self._total(units.sites, self._energy(tables, "sites", "solar_mw")),
            "emission_t": self._total(units.diesels, tables["dispatch"].grid("emission_t").sum(axis=1)),
            "batteries_sent": self._total(routes, batteries),
            "batteries_received": self._total(ports, batteries),
            "energy_price": prices / np.where(sites > 0, sites, np.nan) / self._days,
            "reliability": tables["islands"].grid("reliability").mean(axis=1) / self._days,
        }

    def _energy(self, tables: DayTables, table: str, column: str) -> Floats:
        grid = tables[table].added_grid(column) if column == "solar_mw" else tables[table].grid(column)
        energy_mwh: Floats = self._slot_h * grid.sum(axis=1)
        return energy_mwh

    def _total(self, units: Sequence[DrawnUnit], values: Floats) -> Floats:
        return np.bincount([unit.island for unit in units], values, len(self._units.islands)).astype(float)
