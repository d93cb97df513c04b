"""A run's files, cut into days and checked for shape."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.declaration import Series
from pelagrid_market.core.trades import Bid, Plan, Prices
from pelagrid_market.core.units import Range
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.runs import Run, RunFolderError, layout
from pelagrid_sim.verify.audit import Audit, number_at, numbers_at, value_at
from pelagrid_sim.verify.editions import Edition, edition_of, implied_columns
from pelagrid_sim.verify.outages import Downtime
from pelagrid_sim.verify.sea import TimedLeg
from pelagrid_sim.verify.sets import Sets
from pelagrid_sim.verify.setting import UNITS, Setting
from pelagrid_sim.verify.storage import Storage
from pelagrid_sim.verify.verdict import Topic

PRODUCTS = "energy", "reserve_up", "reserve_down"
_BLANK_IF_UNUSED = ("firm_up_mw", "firm_down_mw", "running_mw", "largest_set_waived_mw")
_LARGEST = 1e30  # no real figure is near it, and squares of anything smaller cannot overflow


@dataclass(frozen=True, eq=False)
class RecordedDay:
    number: int
    setting: Setting
    summary: dict[str, Any]  # its entry in `summary.json`
    columns: Mapping[str, Floats]  # by `table.column`: [unit, slot], or [row] for a table not by slot
    opening: Any  # its line of `states.jsonl`
    closing: Any  # the next line
    edition: Edition
    options: RunOptions
    sets: Sets
    sailed: Mapping[str, list[tuple[TimedLeg, int]]]  # by vessel, each leg and the batteries aboard
    payments: pd.DataFrame
    downtime: Downtime

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]

    def audit(self, topic: Topic) -> Audit:
        return Audit(self.number, topic, self.size_mw, self.summary, self.columns, self.setting.names)

    def states(self, figure: str) -> bool:
        """Whether its summary has that figure, or should have."""
        return figure in self.summary or figure not in self.edition.optional_figures

    @property
    def sealed(self) -> bool:
        """A twin made the plan."""
        return "twin.wind_mw" in self.columns

    @property
    def auctioned(self) -> bool:
        return "offers.taken_share" in self.columns

    @property
    def contracted(self) -> bool:
        return (
            self.options.method == "contract"
            and self.options.aggregator
            and bool(self.setting.aggregator.sites)
        )

    @property
    def centrally_planned(self) -> bool:
        return self.options.method in ("planner", "auction", "contract")

    @property
    def vessel_rows(self) -> slice:
        """Of the tables by route."""
        return slice(len(self.setting.fleet.routes), None)

    @property
    def short_of_reserve(self) -> Bools:
        """[island, 1]: it says that it holds reserve only for the load that it serves."""
        named = self.summary.get("short_of_reserve")
        islands = self.setting.labels["island"]["island"]
        return np.array([[isinstance(named, list) and name in named] for name in islands])

    @property
    def dumps_as_reserve(self) -> Bools:
        """[island, 1]: one island of its zone has solar or sets, or is short of reserve."""
        zones = self.setting.zones()
        return zones.total(self.setting.dumps_as_reserve | self.short_of_reserve)[zones.group] > 0

    @property
    def covers_largest_set(self) -> bool:
        return bool(self.setting.grid.spinning_reserve and self.options.reserve)

    def sets_out(self, realised: bool = False) -> Bools:
        """[set, slot]"""
        return self.downtime.out(self.sets.units, realised)

    def sites_out(self, part: str, realised: bool = False, slots: int | None = None) -> Bools:
        """[site, slot], of the storage or the renewables."""
        units = [f"aggregator.sites.{each.name}.{part}" for each in self.setting.aggregator.sites]
        return self.downtime.out(units, realised, slots)

    def may_run(self, slots: int) -> Bools:
        """[set, slot]: it is neither resting nor known to be out."""
        return self.sets.may_run(self.sets_before_h, slots) & ~self.downtime.out(
            self.sets.units, False, slots
        )

    @cached_property
    def ready_sets(self) -> tuple[Floats, Bools]:
        return self.sets.ready(
            self.running(realised=True), self.sets_before_h, self.running(), self.sets_out(True)
        )

    @cached_property
    def rescheduled(self) -> tuple[Bools, Floats]:
        """The sets and the output [diesel, slot] of the plan, once standby sets have replaced failed ones."""
        on, planned_mw, out = self.running(), self["dispatch.diesel_mw"], self.sets_out(realised=True)
        if not out.any():
            return on, planned_mw
        wanted_mw = self.setting.on_islands("diesel").total(planned_mw)
        on = self.sets.started(on & ~out, self.ready_sets[1], wanted_mw)
        return on, np.clip(planned_mw, *self.sets.range_mw(on))

    @property
    def realised_power_mw(self) -> Floats:
        """[site, slot], of the storage."""
        return self.storage.power_mw * ~self.sites_out("storage", realised=True)

    @property
    def lookahead_slots(self) -> int:
        """As the scenario sets it, unless the day gave its look-ahead up."""
        return 0 if self.summary.get("horizon") is None else self.setting.lookahead_slots(self.number)

    def over_horizon(self, series: Sequence[Series | None]) -> Floats:
        """[series, slot of the day or its look-ahead], zero where none is given."""
        slots = self.setting.market.slots
        days = range(self.number, self.number + 1 + math.ceil(self.lookahead_slots / slots))
        joined = np.hstack([self.setting.on_day(series, day) for day in days])
        return np.nan_to_num(joined[:, : slots + self.lookahead_slots])

    def with_lookahead(self, storage: Storage) -> Storage:
        """With the wind and sun of the whole horizon."""
        wind_mw = self.over_horizon(self.setting.aggregator.wind_mw)
        solar_mw = self.over_horizon(self.setting.aggregator.solar_mw)
        stores, plants = (
            np.where(self.sites_out(part, slots=wind_mw.shape[1]), 0.0, 1.0)
            for part in ("storage", "renewable")
        )
        day = replace(
            storage.day, wind_mw=plants * wind_mw, solar_mw=plants * solar_mw, storage_available=stores
        )
        return Storage(storage.market, day)

    def running(self, realised: bool = False) -> Bools:
        """[set, slot]"""
        return self[f"{'realised_diesels' if realised else 'dispatch'}.running_sets"] > 0

    @cached_property
    def sets_before_h(self) -> Floats | None:
        """[set]: how long each had been on, or off if negative."""
        if value_at(self.opening, "operator.sets_h") is None:
            return None
        ages_h, switches = np.ones(len(self.sets.switches)), self.sets.switches
        ages_h[switches] = numbers_at(self.opening, "operator.sets_h", (int(switches.sum()),))
        return ages_h

    @property
    def realised_output_mw(self) -> Floats:
        """[site, slot], of wind and sun."""
        return self["realised_sites.wind_mw"] + self["realised_sites.solar_mw"]

    @property
    def counts_firm_reserve(self) -> bool:
        return self.options.aggregator and self.setting.market.reserve_h > 0

    def firm_mw(self, side: str) -> Floats:
        """[site, slot]: the reserve sold that the operator counts on."""
        return self[f"sites.firm_{side}_mw" if self.counts_firm_reserve else f"trades.reserve_{side}_mw"]

    @property
    def operator_size_mw(self) -> float:
        ratings_mw = [each.power_mw.max for each in self.setting.grid.diesels]
        return float(self["islands.load_mw"].max() / 2 or max(ratings_mw, default=0))

    @cached_property
    def size_mw(self) -> float:
        return max(self.operator_size_mw, self.storage.size_mw, self.edition.least_size_mw)

    @cached_property
    def turnover(self) -> float:
        """All the money of the day, whichever way it goes; on a day that is free, more than rounding."""
        costs = (value_at(self.summary, f"{when}costs") for when in ("", "realised."))
        sums = [number_at(each, name) for each in costs if isinstance(each, dict) for name in each]
        dearest = max(map(abs, astuple(self.setting.market.energy_price)))
        return max(float(np.nansum(np.abs(sums))), 1e-3 * dearest * self.size_mw) or 1.0

    @property
    def nearly_full_mwh(self) -> float:
        """A battery this close to full counts as full."""
        return self.edition.nearly_full_mwh or 5e-5 * self.setting.market.battery_mwh

    @property
    def fell_back(self) -> bool:
        return self.summary.get("fallback") is not None

    @property
    def traded(self) -> bool:
        return self.options.aggregator and not self.fell_back

    def strategy(self, role: str) -> Any:
        return value_at(self.summary, f"strategies.{role}")

    @property
    def prices(self) -> Prices:
        return Prices(*(self[f"trades.{name}_price"] for name in PRODUCTS))

    @property
    def plan(self) -> Plan:
        bid = Bid(*(self[f"trades.{name}_mw"] for name in PRODUCTS))
        return Plan(bid, self["shipments.batteries"].astype(np.int64))

    @cached_property
    def storage(self) -> Storage:
        """From the tables. Other checks tie those to the scenario and to the day before."""
        setting = self.setting
        timetable = tuple(
            Sailings(
                route.name,
                setting.port(route.origin),
                setting.port(route.destination),
                int(self["timetable.crossing_slots"][index, 0]),
                self["timetable.places"][index].astype(np.int64),
                self["timetable.fee"][index, 0],
            )
            for index, route in enumerate(setting.routes)
        )
        sites = setting.aggregator.sites
        if self.edition.has_added_columns:  # a store with no usable range has no power either
            powers_mw = [s.storage_mw if s.storage_mwh.max > s.storage_mwh.min else 0.0 for s in sites]
            stated = zip(sites, self["sites.target_mwh"][:, 0], powers_mw, strict=True)
            sites = tuple(replace(s, target_mwh=target, storage_mw=power) for s, target, power in stated)
        day = AggregatorDay(
            sites=sites,
            wind_mw=self["sites.wind_mw"],
            wind_error=setting.aggregator.wind_error,
            start_mwh=self["sites.start_mwh"][:, 0],
            inbound_mwh=self["sites.inbound_mwh"],
            timetable=timetable,
            solar_mw=self["sites.solar_mw"],
            solar_error=setting.aggregator.solar_error,
            storage_available=np.where(self.sites_out("storage"), 0.0, 1.0),
        )
        return Storage(setting.market, day)

    @cached_property
    def bidder(self) -> Storage:
        """Who made the plan: the true sites, or their twin. It has the same efficiencies and batteries."""
        if not self.sealed:
            return self.storage
        names = "storage_mw", "target_mwh", "cycling_cost", "reserve_cost", "wear_cost", "stored_value"
        sites = tuple(
            replace(
                site,
                storage_mwh=Range(self["twin.min_mwh"][row, 0], self["twin.max_mwh"][row, 0]),
                **{name: self[f"twin.{name}"][row, 0] for name in names},
            )
            for row, site in enumerate(self.storage.day.sites)
        )
        twin = replace(
            self.storage.day,
            sites=sites,
            wind_mw=self["twin.wind_mw"],
            solar_mw=self["twin.solar_mw"],
            wind_error=self["twin.wind_error"][:, :1],  # type: ignore[arg-type]
            solar_error=self["twin.solar_error"][:, :1],  # type: ignore[arg-type]
            start_mwh=self["twin.start_mwh"][:, 0],
        )
        return Storage(self.setting.market, twin)

    @cached_property
    def bidders_charge_mwh(self) -> Floats:
        """[site, slot]"""
        return self.bidder.charge_mwh(self.plan) if self.sealed else self["trades.storage_mwh"]


class Records:
    def __init__(self, run: Run, setting: Setting) -> None:
        self._run, self.setting, self._sets = run, setting, Sets(setting)
        self.tables = {name: run.table(name) for name in layout.TABLES}
        self.states = _states(run)

    def day(self, number: int, audit: Audit) -> RecordedDay | None:
        """None if its tables are too damaged to check further."""
        summary, (opening, closing) = self._run.summary["days"][number], self.states[number : number + 2]
        if (edition := edition_of(summary)) is None:
            audit.fail("summary.json names rules that this release lacks")
            return None
        layouts = layout.TABLES if edition.has_added_columns else layout.REQUIRED
        today = {name: table[table["day"] == number] for name, table in self.tables.items()}
        setting, sailed = self._with_routes(today["timetable"], audit), self._sailed(today["voyages"], audit)
        columns: dict[str, Floats] = {}
        options = self._run.manifest.options
        sealed = options.method == "sealed" and setting.aggregator.sites
        cleared = options.aggregator and summary.get("fallback") is None and setting.aggregator.sites
        auctioned = options.method == "auction" and cleared
        for name, rows in today.items():
            if name == "twin" and not sealed:
                audit.require(rows.empty, "twin.csv has rows, but the method is not sealed")
            elif name == "offers" and not auctioned:
                audit.require(rows.empty, "offers.csv has rows, but no auction cleared")
            elif name in UNITS:
                columns |= self._by_slot(setting, name, layouts[name], rows, audit)
            else:
                numeric = [column for column in layout.TABLES[name] if column not in layout.TEXT_COLUMNS]
                columns |= {f"{name}.{column}": rows[column].to_numpy(float) for column in numeric}
        spread = np.array([values for name, values in columns.items() if name.startswith("spread.")])
        audit.require(
            np.array_equal(columns["spread.percentile"], np.arange(101))
            and (np.abs(spread) < _LARGEST).all(),
            "spread.csv must have numbers for the percentiles 0 to 100",
        )
        downtime = Downtime(setting, number, today["outages"], opening, audit)
        if audit.findings:
            return None
        columns = implied_columns(columns) | columns
        setting = replace(
            setting, aggregator=setting.aggregator.curtailed(number, columns.get("offers.taken_share"))
        )
        return RecordedDay(
            number,
            setting,
            summary,
            columns,
            opening,
            closing,
            edition,
            options,
            self._sets,
            sailed,
            today["payments"],
            downtime,
        )

    def _with_routes(self, timetable: pd.DataFrame, audit: Audit) -> Setting:
        """The vessels' routes follow the timetabled ones, and change from day to day."""
        setting, routes = self.setting, []
        if not setting.fleet.vessels:
            return setting
        for name in timetable["route"].unique()[len(setting.fleet.routes) :]:
            if route := setting.chart.route(name):
                routes.append(route)
            audit.require(route, f"route {name!r:.80} in timetable.csv is none that a vessel could sail")
        return replace(setting, vessel_routes=tuple(routes))

    def _sailed(self, voyages: pd.DataFrame, audit: Audit) -> dict[str, list[tuple[TimedLeg, int]]]:
        sailed: dict[str, list[tuple[TimedLeg, int]]] = {v.name: [] for v in self.setting.fleet.vessels}
        counts = voyages[["departure_slot", "arrival_slot", "batteries"]].to_numpy(float)
        if not ((counts >= 0) & (counts < 2**53) & (counts == np.rint(counts))).all():
            audit.fail("the slots and batteries in voyages.csv must be whole numbers, zero or more")
            return sailed
        names = voyages[["vessel", "origin", "destination"]].to_numpy().tolist()
        for (vessel, *ends), (*slots, batteries) in zip(names, counts.astype(np.int64).tolist(), strict=True):
            audit.require(vessel in sailed, f"voyages.csv has a vessel {vessel!r:.40}, which the fleet lacks")
            sailed.get(vessel, []).append((TimedLeg(*ends, *slots), batteries))
        return sailed

    def _by_slot(
        self, setting: Setting, name: str, stated: tuple[str, ...], rows: pd.DataFrame, audit: Audit
    ) -> dict[str, Floats]:
        kind, slots = UNITS[name], setting.market.slots
        labels, units = setting.labels[kind], setting.names[kind]
        in_order = np.array_equal(rows["slot"], np.repeat(np.arange(slots), len(units))) and all(
            rows[column].tolist() == names * slots
            for column, names in labels.items()
            if column in layout.TABLES[name]
        )
        audit.require(
            in_order, f"{name}.csv must have one row for each slot and {kind}, in the scenario's order"
        )
        columns = {}
        if kind == "diesel" and in_order:
            columns[f"{name}.running_sets"] = self._running(name, rows["running_sets"].tolist(), audit)
        for column in stated[2:] if in_order else ():
            if column in layout.TEXT_COLUMNS:
                continue
            values = rows[column].to_numpy(float).reshape(slots, len(units)).T
            counted = column.endswith("batteries") or (kind == "route" and column != "fee")
            valid = (np.abs(values) < _LARGEST) | (np.isnan(values) & (column in _BLANK_IF_UNUSED))
            if counted:
                valid &= (values >= 0) & (values == np.rint(values))
            for unit, slot in np.argwhere(~valid)[:1]:
                wanted = "a whole number, zero or more" if counted else "a usable number"
                audit.fail(
                    f"{units[unit]}, slot {slot}: {name}.{column} is {values[unit, slot]}, not {wanted}"
                )
            columns[f"{name}.{column}"] = values
        return columns

    def _running(self, name: str, cells: list[str], audit: Audit) -> Floats:
        """[set, slot], one where it runs."""
        sets, diesels = self._sets, self.setting.names["diesel"]
        on = np.repeat(1.0 * ~sets.switches[:, None], self.setting.market.slots, axis=1)
        for index, cell in enumerate(cells):
            slot, plant = divmod(index, len(diesels))
            own = np.flatnonzero(sets.switches & (sets.plants.group == plant))
            listed = [row for row in own if str(sets.numbers[row]) in cell.split()]
            on[listed, slot] = 1
            if len(listed) != len(cell.split()):
                audit.fail(
                    f"{diesels[plant]}, slot {slot}: {name}.running_sets is {cell!r:.40}, not its sets"
                )
                break
        return on


def _states(run: Run) -> list[Any]:
    """As plain JSON. An unfinished run's file may go on into a day that was never saved."""
    path = run.folder / layout.STATES
    try:
        states = [json.loads(line) for line in path.read_bytes().splitlines()[: run.days_done + 1]]
    except (OSError, ValueError) as error:
        raise RunFolderError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if [value_at(state, "day") for state in states] != list(range(run.days_done + 1)):
        raise RunFolderError(f"{path} is damaged: it must hold days 0 to {run.days_done} in order")
    return states
