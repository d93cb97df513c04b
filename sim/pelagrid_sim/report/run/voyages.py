"""Where the ports lie, and where the fleet's own vessels sailed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pelagrid_sim.outputs.runs import Run, layout
from pelagrid_sim.outputs.runs.cells import as_name
from pelagrid_sim.outputs.runs.reader import damaged
from pelagrid_sim.report.run.day_tables import DayTable
from pelagrid_sim.report.run.units import DrawnUnit, saved_keys


@dataclass(frozen=True)
class DrawnPort(DrawnUnit):
    site: int
    latitude: float
    longitude: float  # within 180° of the first port's, so that the date line does not split the map


def ports_of(run: Run, sites: list[DrawnUnit]) -> list[DrawnPort]:
    """None where the fleet's section is private."""
    index = {site.name: place for place, site in enumerate(sites)}
    try:
        ports = saved_keys(run.folder / layout.SCENARIO)["fleet"]["ports"]
        first = float(ports[0]["longitude"])
        return [
            DrawnPort(
                port["site"],
                sites[index[port["site"]]].island,
                index[port["site"]],
                float(port["latitude"]),
                round(first + (port["longitude"] - first + 180) % 360 - 180, 6),
            )
            for port in ports
        ]
    except (LookupError, TypeError, ValueError):
        return []


class Logbook:
    """Each vessel's legs of the day, after the last one before it, which says where the day finds it."""

    def __init__(self, sites: list[DrawnUnit], slots: int) -> None:
        self._sites, self._slots = {site.name: place for place, site in enumerate(sites)}, slots
        self._legs: dict[str, list[list[int]]] = {}  # each as the columns of `voyages.csv` after `vessel`

    def add(self, voyages: DayTable) -> None:
        for vessel, (*_, (origin, destination, left, landed, batteries)) in self._legs.items():
            self._legs[vessel] = [[origin, destination, left - self._slots, landed - self._slots, batteries]]
        for vessel, leg in self._read(voyages):
            self._legs.setdefault(vessel, []).append(leg)

    def today(self) -> list[dict[str, Any]]:
        return [{"name": vessel, "legs": legs} for vessel, legs in sorted(self._legs.items())]

    def _read(self, voyages: DayTable) -> Iterator[tuple[str, list[int]]]:
        try:
            names = [map(as_name, voyages.cells[column]) for column in layout.TABLES["voyages"][1:4]]
            counts = np.array([voyages.numbers(column) for column in layout.TABLES["voyages"][4:]]).T
            for vessel, origin, destination, row in zip(*names, counts, strict=True):
                yield vessel, [self._sites[origin], self._sites[destination], *map(int, row)]
        except (KeyError, ValueError, OverflowError):
            raise damaged(voyages.path, "a leg lacks a port or a number") from None
