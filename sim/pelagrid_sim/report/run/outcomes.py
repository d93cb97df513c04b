"""What each island really used, shed and cost, and what the panels and sets did. Only the tables say so."""

from collections import defaultdict
from collections.abc import Iterator
from math import nan

import numpy as np

from pelagrid_market.components.diesel import Plants
from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_sim.outputs.runs import Run, layout
from pelagrid_sim.report.run.accounts import has_investments
from pelagrid_sim.report.run.day_tables import DayTables, flexible_mw, has_fleet, read_days, transfer_tables
from pelagrid_sim.report.run.units import saved_assets
from pelagrid_sim.report.wording import UNKNOWN, amount, energy
from pelagrid_sim.wording import money

_TABLES = "islands", "realised_islands", "sites", "realised_sites", "dispatch", "realised_diesels", "trades"
_OF_STORAGE = "start_mwh", "empty_batteries"
_PAIRED = (
    "operator_cost aggregator_profit fleet_income sailing_cost fleet_profit system_cost lcoe "
    "batteries_shipped renewable_share solar_mwh fuel_l set_h starts emission_t fleet_emission_t shed_mwh "
    "forced_mwh dump_mwh dump_payment"
)
_OFTEN_ZERO = "fleet_profit", "fuel_l", "fleet_emission_t", "dump_payment"
_ENERGIES = {
    "served_mwh": "Served",
    "planned_shed_mwh": "Shed as planned",  # of the plan's shedding, what came to pass
    "forced_shed_mwh": "Forced shedding",
    "diesel_mwh": "Diesel",
}


class Outcomes:
    """Takes a run's days in order."""

    def __init__(self, run: Run) -> None:
        self._run, self._names = run, list[str]()
        self._plants: Plants | None = None
        self.by_island: dict[str, Floats] = {}  # [island], as realised
        self._running: list[set[str]] = []  # by diesel, as yesterday really ended
        self._totals = defaultdict[str, float](float)  # solar_mwh, set_h and starts, also with `realised_`
        self.forced_shed_mwh: list[float] = []  # by day; the releases' summaries lack it
        self.has_sites = self.has_storage = self.has_sets = self.has_cables = self.estimated = False

    @classmethod
    def of(cls, run: Run) -> "Outcomes":
        outcomes = cls(run)
        for day, tables in enumerate(read_days(run, [*_TABLES, *transfer_tables(run)])):
            outcomes.add(day, tables)
        return outcomes

    @property
    def has_solar(self) -> bool:
        return bool(self._totals["solar_mwh"] or self._totals["realised_solar_mwh"])

    @property
    def trading(self) -> bool:
        return self._run.manifest.options.aggregator and self.has_sites

    def pairs(self) -> dict[str, tuple[float, float]]:
        """Each total that the run counted and has a use for, as planned and as realised."""
        totals, fleet = self._run.summary["totals"] | self._totals, has_fleet(self._run)
        totals |= {"forced_mwh": nan, "realised_forced_mwh": sum(self.forced_shed_mwh)}
        totals["realised_shed_mwh"] -= totals["realised_forced_mwh"]
        for when in ("", "realised_") if totals.get("fleet_profit") is not None else ():
            totals[f"{when}sailing_cost"] = totals[f"{when}fleet_income"] - totals[f"{when}fleet_profit"]
        pairs = {key: (totals.get(key), totals.get(f"realised_{key}")) for key in _PAIRED.split()}
        used = {key: any(abs(each or 0) >= 0.005 for each in pairs[key]) for key in _OFTEN_ZERO}
        used |= {"aggregator_profit": self.has_sites, "sailing_cost": used["fleet_profit"]}
        used |= {"lcoe": has_investments(totals), "solar_mwh": self.has_solar}
        used |= {
            "fleet_income": fleet,
            "batteries_shipped": fleet,
            "set_h": self.has_sets,
            "starts": self.has_sets,
        }
        return {key: pair for key, pair in pairs.items() if used.get(key, True) and None not in pair}

    def island_table(self) -> tuple[list[str], list[list[str]]]:
        """Its headings and rows."""
        sums, about, currency = self.by_island, "~" if self.estimated else "", self._run.manifest.currency
        columns = {"": self._names}
        for key, heading in _ENERGIES.items():
            columns[heading] = [energy(each, beside=sums[key].max()) for each in sums[key]]
        if sums["fuel_l"].any():
            columns["Fuel"] = [about + amount(each, "l") for each in sums["fuel_l"]]
        columns["Cost per kWh"] = [
            about + money(cost / (1000 * served_mwh), currency, 3) if served_mwh > 1e-6 else UNKNOWN
            for cost, served_mwh in zip(sums["cost"], sums["served_mwh"], strict=True)
        ]
        return list(columns), list(map(list, zip(*columns.values(), strict=True)))

    def legend(self) -> Iterator[str]:
        yield "Cost per kWh served is the operator's: the island's diesels, and what its sites are paid."
        if self.has_cables:
            yield "Power that a cable carries is costed on the island that makes it."
        if self.estimated:
            yield "Fuel and diesel costs are split by output (~), as the folder lacks the diesels' curves."

    def add(self, day: int, tables: DayTables) -> None:
        if day == 0 or day in self._run.changes:
            self._names = tables["islands"].names("island")
            assets = saved_assets(self._run.changes.get(day, self._run.folder / layout.SCENARIO))
            self._plants = assets.operator.grid.plants if assets and assets.operator else None
        self.has_sites = bool(tables["sites"].cells["site"])
        self.has_cables = "cables" in tables
        self.has_sets |= any(tables["dispatch"].cells.get("running_mw", ()))
        self.has_storage |= any((tables["sites"].grid(key) > 1e-6).any() for key in _OF_STORAGE)
        realised, slot_h = tables["realised_islands"], self._run.manifest.slot_h
        shed_mw = realised.grid("shed_mw")
        forced_mw = np.maximum(shed_mw - tables["islands"].grid("shed_mw"), 0)
        power_mw = {
            "served_mwh": realised.grid("load_mw") - shed_mw + flexible_mw(tables, "realised_"),
            "planned_shed_mwh": shed_mw - forced_mw,
            "forced_shed_mwh": forced_mw,
            "diesel_mwh": realised.grid("diesel_mw"),
        }
        sums = {key: slot_h * values.sum(axis=1) for key, values in power_mw.items()}
        fuel_l, cost = self._diesels(tables) if self._plants else self._shares(day, sums["diesel_mwh"])
        payments = self._by_island(tables, "sites", slot_h * _hourly_payments(tables).sum(axis=1))
        sums |= {"fuel_l": fuel_l, "cost": cost + payments}
        self.by_island = {key: self.by_island.get(key, 0) + values for key, values in sums.items()}
        self.forced_shed_mwh.append(float(sums["forced_shed_mwh"].sum()))
        self._count_equipment(tables)

    def _count_equipment(self, tables: DayTables) -> None:
        slot_h = self._run.manifest.slot_h
        for when, diesels in ("", tables["dispatch"]), ("realised_", tables["realised_diesels"]):
            running = diesels.running_sets()
            count = len(running) // diesels.slots
            changes = zip(running, (self._running or running[:count]) + running, strict=False)
            self._totals[f"{when}starts"] += sum(len(now - then) for now, then in changes)
            self._totals[f"{when}set_h"] += slot_h * sum(map(len, running))
            self._totals[f"{when}solar_mwh"] += slot_h * tables[f"{when}sites"].added_grid("solar_mw").sum()
        self._running = running[len(running) - count :]

    def _diesels(self, tables: DayTables) -> tuple[Floats, Floats]:
        """[island] twice: litres, and the cost of fuel, carbon, reserve and starts."""
        assert self._plants
        plants, table, slot_h = self._plants, tables["realised_diesels"], self._run.manifest.slot_h
        count, cells = len(plants.diesels), table.running_sets()
        cells = (self._running or cells[:count]) + cells  # from the slot before the day
        homes = plants.sets.group[plants.switching].tolist()
        sets = [(row, str(homes[: place + 1].count(row))) for place, row in enumerate(homes)]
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


def _hourly_payments(tables: DayTables) -> Floats:
    """[site, slot]. Release 0.1 settled real time at the day-ahead price."""
    trades, realised = tables["trades"], tables["realised_sites"]
    products = "energy", "reserve_up", "reserve_down"
    day_ahead = sum(trades.grid(f"{product}_price") * trades.grid(f"{product}_mw") for product in products)
    priced = any(realised.cells.get("balancing_price", ()))
    price = realised.grid("balancing_price") if priced else trades.grid("energy_price")
    return np.asarray(day_ahead + price * (realised.grid("called_mw") - realised.grid("undelivered_mw")))
