"""Adds the days up: by island, and by route and period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pelagrid_market.arrays import Floats
from pelagrid_sim.report.run.day_tables import DayTables
from pelagrid_sim.report.run.units import DrawnUnit, Units

_MOST_CELLS = 40_000  # of a chart by unit and period


@dataclass(frozen=True)
class IslandTotals:
    """Day-ahead, over the whole run."""

    load_mwh: float
    wind_mwh: float
    diesel_mwh: float
    shed_mwh: float
    dump_mwh: float
    emission_t: float
    batteries_sent: float
    batteries_received: float
    energy_price: float  # the plain mean over its sites and slots; NaN without a site
    reliability: float


class RunSums:
    def __init__(self, units: Units, days: int, slot_h: float) -> None:
        self._units, self._days, self._slot_h = units, days, slot_h
        self._sums: dict[str, Floats] = {}
        self.period_days = math.ceil(days * max(len(units.routes), len(units.islands)) / _MOST_CELLS)
        periods = math.ceil(days / self.period_days)
        self.batteries = np.zeros((len(units.routes), periods))  # per day, loaded
        self.diesel_mwh = np.zeros((len(units.islands), periods))  # per day, realised

    def add(self, day: int, tables: DayTables) -> None:
        for name, values in self._by_island(tables).items():
            self._sums[name] = self._sums.get(name, 0) + values
        period = day // self.period_days
        length = min(self.period_days, self._days - period * self.period_days)
        self.batteries[:, period] += tables["realised_routes"].grid("loaded").sum(axis=1) / length
        self.diesel_mwh[:, period] += self._energy(tables, "realised_islands", "diesel_mw") / length

    def islands(self) -> list[IslandTotals]:
        return [
            IslandTotals(**{name: float(values[island.island]) for name, values in self._sums.items()})
            for island in self._units.islands
        ]

    def _by_island(self, tables: DayTables) -> dict[str, Floats]:
        units, batteries = self._units, tables["shipments"].grid("batteries").sum(axis=1)
        ports = [DrawnUnit(route.name, route.to_island) for route in units.routes]
        sites = self._total(units.sites, np.ones(len(units.sites)))
        prices = self._total(units.sites, tables["trades"].grid("energy_price").mean(axis=1))
        return {
            **{
                f"{n}_mwh": self._energy(tables, "islands", f"{n}_mw")
                for n in ("load", "diesel", "shed", "dump")
            },
            "wind_mwh": self._total(units.sites, self._energy(tables, "sites", "wind_mw")),
            "emission_t": self._total(units.diesels, tables["dispatch"].grid("emission_t").sum(axis=1)),
            "batteries_sent": self._total(units.routes, batteries),
            "batteries_received": self._total(ports, batteries),
            "energy_price": prices / np.where(sites > 0, sites, np.nan) / self._days,
            "reliability": tables["islands"].grid("reliability").mean(axis=1) / self._days,
        }

    def _energy(self, tables: DayTables, table: str, column: str) -> Floats:
        energy_mwh: Floats = self._slot_h * tables[table].grid(column).sum(axis=1)
        return energy_mwh

    def _total(self, units: Sequence[DrawnUnit], values: Floats) -> Floats:
        total = np.zeros(len(self._units.islands))
        np.add.at(total, np.array([unit.island for unit in units], dtype=int), values)
        return total
