"""The islands and their equipment. They are taken from the tables, since a scenario may be private."""

import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from pelagrid_sim.inputs.scenario.files import SCENARIO_FILE
from pelagrid_sim.outputs.runs.layout import SCENARIO
from pelagrid_sim.report.palette import distinct_colours
from pelagrid_sim.report.run.day_tables import DayTables

_MOST_BUSES = 150  # beyond these a page keeps each island's lowest and highest voltage only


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
    routes: list[DrawnRoute]
    feeders: list[DrawnFeeder]
    buses: list[DrawnUnit]  # of the feeders
    every_bus: bool  # otherwise `buses` is each feeder's lowest and highest


def units_of(tables: DayTables, folder: Path) -> Units:
    names = tables["islands"].names("island")
    index = {name: island for island, name in enumerate(names)}

    def listed(table: str, column: str) -> list[DrawnUnit]:
        pairs = zip(tables[table].names(column), tables[table].names("island"), strict=True)
        return [DrawnUnit(name, index[island]) for name, island in pairs]

    sites, buses, bands = listed("sites", "site"), listed("voltages", "bus"), _voltage_bands(folder)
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
    return Units(
        islands=[DrawnUnit(name, island) for name, island in index.items()],
        colours=distinct_colours(len(names)),
        sites=sites,
        diesels=listed("dispatch", "diesel"),
        routes=_routes(tables, sites),
        feeders=feeders,
        buses=buses if every_bus else extremes,
        every_bus=every_bus,
    )


def _routes(tables: DayTables, sites: list[DrawnUnit]) -> list[DrawnRoute]:
    timetable, index = tables["timetable"], {site.name: place for place, site in enumerate(sites)}
    origins, destinations = (
        [index[name] for name in timetable.names(end)] for end in ("origin", "destination")
    )
    crossings = timetable.grid("crossing_slots")[:, 0]
    return [
        DrawnRoute(name, sites[origin].island, sites[destination].island, origin, destination, int(crossing))
        for name, origin, destination, crossing in zip(
            timetable.names("route"), origins, destinations, crossings, strict=True
        )
    ]


def _voltage_bands(folder: Path) -> dict[str, tuple[float, float]]:
    """Read from the file itself: resolving the scenario would load every day of every series."""
    try:
        islands = tomllib.loads((folder / SCENARIO / SCENARIO_FILE).read_text("utf-8"))["operator"]["islands"]
        bands = {island["name"]: island["network"]["voltage_pu"] for island in islands if "network" in island}
        return {name: (float(band["min"]), float(band["max"])) for name, band in bands.items()}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
