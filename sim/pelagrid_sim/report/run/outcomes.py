"""What each island really used, shed and cost, and what the panels and sets did. Only the tables say so."""

from collections import defaultdict
from dataclasses import dataclass
from math import nan

import numpy as np

from pelagrid_market.components.diesel import Plants
from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_sim.inputs.scenario import ScenarioError
from pelagrid_sim.outputs.runs import Run
from pelagrid_sim.report.run.day_tables import DayTables, read_days

_TABLES = "islands", "realised_islands", "sites", "realised_sites", "dispatch", "realised_diesels", "trades"
_OF_STORAGE = "start_mwh", "empty_batteries"
COST_MEANING = "Cost per kWh served is the operator's: the island's diesels, and what its sites are paid."
ESTIMATE_MEANING = "Fuel and diesel costs are split by output (~), as the folder lacks the diesels' curves."


@dataclass(frozen=True)
class IslandOutcome:
    """As realised, over the whole run."""

    name: str
    served_mwh: float
    planned_shed_mwh: float  # of the plan's shedding, what came to pass
    forced_shed_mwh: float
    diesel_mwh: float
    fuel_l: float
    cost: float  # the operator's, without that of shedding or of an extension

    @property
    def cost_per_kwh(self) -> float:
        return self.cost / (1000 * self.served_mwh) if self.served_mwh > 1e-6 else nan


class Outcomes:
    """Takes a run's days in order."""

    def __init__(self, run: Run) -> None:
        self._run, self._names = run, list[str]()
        self._plants: Plants | None = None
        self._sums: dict[str, Floats] = {}  # [island]
        self._running: list[set[str]] = []  # by diesel, as yesterday really ended
        self.totals = defaultdict[str, float](float)  # solar_mwh, set_h and starts, also with `realised_`
        self.forced_shed_mwh: list[float] = []  # by day; the releases' summaries lack it
        self.has_sites = self.has_storage = self.has_sets = self.estimated = False

    @classmethod
    def of(cls, run: Run) -> "Outcomes":
        outcomes = cls(run)
        for day, tables in enumerate(read_days(run, _TABLES)):
            outcomes.add(day, tables)
        return outcomes

    @property
    def has_solar(self) -> bool:
        return bool(self.totals["solar_mwh"] or self.totals["realised_solar_mwh"])

    @property
    def trading(self) -> bool:
        return self._run.manifest.options.aggregator and self.has_sites

    @property
    def islands(self) -> list[IslandOutcome]:
        return [
            IslandOutcome(name, **{key: float(sums[row]) for key, sums in self._sums.items()})
            for row, name in enumerate(self._names)
        ]

    def add(self, day: int, tables: DayTables) -> None:
        if day == 0 or day in self._run.changes:
            self._names, self._plants = tables["islands"].names("island"), _plants_on(self._run, day)
        self.has_sites = bool(tables["sites"].cells["site"])
        self.has_sets |= any(tables["dispatch"].cells.get("running_mw", ()))
        self.has_storage |= any((tables["sites"].grid(key) > 1e-6).any() for key in _OF_STORAGE)
        realised, slot_h = tables["realised_islands"], self._run.manifest.slot_h
        shed_mw = realised.grid("shed_mw")
        forced_mw = np.maximum(shed_mw - tables["islands"].grid("shed_mw"), 0)
        power_mw = {
            "served_mwh": realised.grid("load_mw") - shed_mw,
            "planned_shed_mwh": shed_mw - forced_mw,
            "forced_shed_mwh": forced_mw,
            "diesel_mwh": realised.grid("diesel_mw"),
        }
        sums = {key: slot_h * values.sum(axis=1) for key, values in power_mw.items()}
        fuel_l, cost = self._diesels(tables) if self._plants else self._shares(day, sums["diesel_mwh"])
        payments = self._by_island(tables, "sites", slot_h * _hourly_payments(tables).sum(axis=1))
        sums |= {"fuel_l": fuel_l, "cost": cost + payments}
        self._sums = {key: self._sums.get(key, 0) + values for key, values in sums.items()}
        self.forced_shed_mwh.append(float(sums["forced_shed_mwh"].sum()))
        self._count_equipment(tables)

    def _count_equipment(self, tables: DayTables) -> None:
        slot_h = self._run.manifest.slot_h
        for when, diesels in ("", tables["dispatch"]), ("realised_", tables["realised_diesels"]):
            running = diesels.running_sets()
            count = len(running) // diesels.slots
            changes = zip(running, (self._running or running[:count]) + running, strict=False)
            self.totals[f"{when}starts"] += sum(len(now - then) for now, then in changes)
            self.totals[f"{when}set_h"] += slot_h * sum(map(len, running))
            self.totals[f"{when}solar_mwh"] += slot_h * tables[f"{when}sites"].added_grid("solar_mw").sum()
        self._running = running[len(running) - count :]

    def _diesels(self, tables: DayTables) -> tuple[Floats, Floats]:
        """[island] twice: litres, and the cost of fuel, carbon, reserve and starts."""
        assert self._plants
        plants, table, slot_h = self._plants, tables["realised_diesels"], self._run.manifest.slot_h
        count, cells = len(plants.diesels), table.running_sets()
        cells = (self._running or cells[:count]) + cells  # from the slot before the day
        sets = [
            (row, str(n + 1)) for row, each in enumerate(plants.diesels) for n in range(len(each.sets_mw))
        ]
        on = np.array([[number in cell for cell in cells[row::count]] for row, number in sets], dtype=bool)
        on = on.reshape(len(sets), table.slots + 1)
        fuel_l, cost = (
            slot_h * plants.hourly(rate, table.grid("diesel_mw"), on[:, 1:]).sum(axis=1)
            for rate in (plants.fuel_l, plants.running_cost)
        )
        reserve_mw = tables["dispatch"].grid("reserve_up_mw") + tables["dispatch"].grid("reserve_down_mw")
        cost += slot_h * np.array([each.reserve_cost for each in plants.diesels]) * reserve_mw.sum(axis=1)
        starts = (on[:, 1:] & ~on[:, :-1]).sum(axis=1)
        np.add.at(cost, plants.sets.group[plants.switching], plants.start_cost * starts)
        return self._by_island(tables, "dispatch", fuel_l), self._by_island(tables, "dispatch", cost)

    def _shares(self, day: int, diesel_mwh: Floats) -> tuple[Floats, Floats]:
        """The same from the day's totals, which is exact only where a single island runs diesels."""
        account = self._run.summary["days"][day]["realised"]
        cost = sum(account["costs"].get(key, 0) for key in ("fuel", "carbon", "diesel_reserve", "starts"))
        shares = diesel_mwh / (diesel_mwh.sum() or 1)
        self.estimated |= bool(np.count_nonzero(shares > 1e-6) > 1)
        return shares * account.get("fuel_l", 0), shares * cost

    def _by_island(self, tables: DayTables, table: str, values: Floats) -> Floats:
        return Grouping.by_name(tables[table].names("island"), tuple(self._names)).total(values)


def _plants_on(run: Run, day: int) -> Plants | None:
    """None where the operator's section is private or lost."""
    try:
        operator = run.scenario_on(day).operator
    except ScenarioError:
        return None
    return operator.grid.plants if operator else None


def _hourly_payments(tables: DayTables) -> Floats:
    """[site, slot]. Release 0.1 settled real time at the day-ahead price."""
    trades, realised = tables["trades"], tables["realised_sites"]
    products = "energy", "reserve_up", "reserve_down"
    day_ahead = sum(trades.grid(f"{product}_price") * trades.grid(f"{product}_mw") for product in products)
    priced = any(realised.cells.get("balancing_price", ()))
    price = realised.grid("balancing_price") if priced else trades.grid("energy_price")
    return np.asarray(day_ahead + price * (realised.grid("called_mw") - realised.grid("undelivered_mw")))
