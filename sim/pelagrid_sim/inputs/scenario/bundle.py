"""Writes resolved sections as a scenario folder that reads back to the very same numbers."""

import csv
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from pelagrid_agents.sections import AggregatorSection, OperatorSection, Route, Series
from pelagrid_market.arrays import Floats
from pelagrid_market.grid import Network
from pelagrid_sim.inputs.scenario.files import SCENARIO_FILE
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.inputs.scenario.schema import FORMAT

ROLES = ("operator", "aggregator", "fleet")
SERIES_FILE = "series.csv"

Table = dict[str, Any]


@dataclass
class _Columns:
    """Collects the series that are longer than a day; the others are written in place."""

    values: dict[str, Floats] = field(default_factory=dict)

    def entry(self, kind: str, series: Series | None) -> list[float] | str | None:
        if series is None:
            return None
        if len(series.values) == 1:
            return [float(value) for value in series.values[0]]
        name = f"{kind}_{len(self.values)}"
        self.values[name] = series.values
        return name


def write_resolved(resolved: Resolved, folder: str | Path, roles: Collection[str] = ROLES) -> Path:
    """Write the public rules and the sections of `roles` into `folder`; return the scenario file."""
    if unknown := set(roles) - set(ROLES):
        raise ValueError(f"unknown roles {sorted(unknown)}; choose from {ROLES}")
    columns = _Columns()
    tables = _public(resolved)
    if resolved.operator and "operator" in roles:
        tables["operator"] = _operator(resolved.operator, columns)
    if resolved.aggregator and "aggregator" in roles:
        tables["aggregator"] = _aggregator(resolved.aggregator, columns)
    if resolved.fleet and "fleet" in roles:
        tables["fleet"] = {"routes": [_route(route, columns) for route in resolved.fleet.routes]}
    path = Path(folder) / SCENARIO_FILE
    path.parent.mkdir(parents=True, exist_ok=True)
    if columns.values:
        tables["series_file"] = _write_series(path.parent, columns, resolved.public.start)
    path.write_text(tomli_w.dumps(_without_none(tables)), encoding="utf-8")
    return path


def _write_series(folder: Path, columns: _Columns, start: date | None) -> Table:
    values = np.stack(list(columns.values.values()), axis=-1)  # [day, slot, column]
    with (folder / SERIES_FILE).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["day", "slot", *columns.values])
        for day, rows in enumerate(values):
            writer.writerows([day, slot, *row] for slot, row in enumerate(rows.tolist()))
    return {"file": SERIES_FILE, "start": start}


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_without_none(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _public(resolved: Resolved) -> Table:
    market = asdict(resolved.public.market)
    return {
        "format": FORMAT,
        "name": resolved.public.name,
        "currency": None
        if resolved.public.currency == "$"
        else resolved.public.currency,  # as release 0.1 has it
        "slot_minutes": round(market.pop("slot_h") * 60),
        "slots_per_day": market.pop("slots"),
        "start": resolved.public.start,
        "days": resolved.days,
        "market": market,
    }


def _operator(section: OperatorSection, columns: _Columns) -> Table:
    grid = section.grid
    return {
        "carbon_price": grid.carbon_price,
        "carbon_cap_t_per_day": grid.carbon_cap_t,
        "shed_cost": asdict(grid.shed_cost),
        "load_error": grid.load_error,
        "correlation": asdict(section.correlation),
        "islands": [
            {
                "name": island.name,
                "load": columns.entry("load", load),
                "actual_load": columns.entry("actual_load", actual),
                "network": _network(island.network) if island.network else None,
            }
            for island, load, actual in zip(
                grid.islands, section.load_mw, section.actual_load_mw, strict=True
            )
        ],
        "diesels": [asdict(diesel) for diesel in grid.diesels],
    }


def _network(network: Network) -> Table:
    return {
        "base_kv": network.base_kv,
        "voltage_pu": asdict(network.voltage_pu),
        "reference_bus": network.buses[0].name,
        "buses": [bus.name for bus in network.buses],
        "load_shares": {bus.name: bus.load_share for bus in network.buses if bus.load_share},
        "reactive_shares": {bus.name: bus.reactive_share for bus in network.buses if bus.reactive_share},
        "lines": [
            {"from": line.pop("from_bus"), "to": line.pop("to_bus"), **line}
            for line in map(asdict, network.lines)
        ],
    }


def _aggregator(section: AggregatorSection, columns: _Columns) -> Table:
    return {
        "wind_error": section.wind_error,
        "mask_secret": section.mask_secret,
        "correlation": asdict(section.correlation),
        "sites": [
            {
                "name": site.name,
                "island": site.connection.island,
                "bus": site.connection.bus,
                "wind": columns.entry("wind", wind),
                "actual_wind": columns.entry("actual_wind", actual),
                "storage_mw": site.storage_mw,
                "storage_mwh": {**asdict(site.storage_mwh), "initial": site.target_mwh},
                "cycling_cost": site.cycling_cost,
                "reserve_cost": site.reserve_cost,
            }
            for site, wind, actual in zip(section.sites, section.wind_mw, section.actual_wind_mw, strict=True)
        ],
    }


def _route(route: Route, columns: _Columns) -> Table:
    renamed = {
        "origin": "from",
        "destination": "to",
        "wind_speed_m_per_s": "wind_speed",
        "actual_wind_speed_m_per_s": "actual_wind_speed",
    }
    table = {renamed.get(name, name): value for name, value in vars(route).items()}
    return {
        key: columns.entry(key, item) if isinstance(item, Series) else item for key, item in table.items()
    }
