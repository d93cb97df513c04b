"""Writes resolved sections as a scenario folder that reads back to the very same numbers."""

import csv
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import tomli_w

from pelagrid_market.components.network import Network
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import SOLE_OWNER
from pelagrid_sim.inputs.scenario.files import SCENARIO_FILE
from pelagrid_sim.inputs.scenario.keys import Ready, Table, to_keys
from pelagrid_sim.inputs.scenario.resolved import Resolved
from pelagrid_sim.inputs.scenario.schema import FORMAT, SECTIONS

ROLES = tuple(SECTIONS)
SERIES_FILE = "series.csv"


@dataclass
class _Columns:
    """Collects the series that are longer than a day; the others are written in place."""

    values: dict[str, Floats] = field(default_factory=dict)

    def entry(self, kind: str, series: Ready) -> list[float] | str | Table:
        if isinstance(series, Network):
            return _network(series)
        if len(series.values) == 1:
            return [float(value) for value in series.values[0]]
        name = f"{kind}_{len(self.values)}"
        self.values[name] = series.values
        return name


def write_resolved(resolved: Resolved, folder: str | Path, roles: Collection[str] = ROLES) -> Path:
    """Write the public rules and the sections of `roles` into `folder`; return the scenario file."""
    if unknown := set(roles) - set(ROLES):
        raise ValueError(f"unknown roles {sorted(unknown)}; choose from {ROLES}")
    columns, public = _Columns(), resolved.public
    sites = resolved.aggregator.sites if resolved.aggregator and "aggregator" in roles else ()
    held = tuple(dict.fromkeys(site.owner for site in sites))
    tables: Table = {
        "format": FORMAT,
        "name": public.name,
        "currency": None if public.currency == "$" else public.currency,  # which release 0.1 cannot read
        "slot_minutes": round(public.market.slot_h * 60),
        "slots_per_day": public.market.slots,
        "start": public.start,
        "days": resolved.days,
        "data_days": public.data_days,
        "owners": None if public.owners in (held, (SOLE_OWNER,)) else list(public.owners),
        "market": to_keys(public.market, columns.entry),
    }
    for role in ROLES:
        if role in roles and (section := getattr(resolved, role)):
            tables[role] = to_keys(section, columns.entry)
            if section.events:
                tables["events"] = [
                    *tables.get("events", ()),
                    *(_given(asdict(each)) for each in section.events),
                ]
    if resolved.finance and set(roles) == set(ROLES):
        tables["finance"] = to_keys(resolved.finance, columns.entry)
    path = Path(folder) / SCENARIO_FILE
    path.parent.mkdir(parents=True, exist_ok=True)
    if columns.values:
        tables["series_file"] = _write_series(path.parent, columns, resolved.public.start)
    path.write_text(tomli_w.dumps(_given(tables)), encoding="utf-8")
    return path


def _write_series(folder: Path, columns: _Columns, start: date | None) -> Table:
    values = np.stack(list(columns.values.values()), axis=-1)  # [day, slot, column]
    with (folder / SERIES_FILE).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["day", "slot", *columns.values])
        for day, rows in enumerate(values):
            writer.writerows([day, slot, *row] for slot, row in enumerate(rows.tolist()))
    return _given({"file": SERIES_FILE, "start": start})


def _given(table: Table) -> Table:
    return {key: value for key, value in table.items() if value is not None}


def _network(network: Network) -> Table:
    return {
        "base_kv": network.base_kv,
        "voltage_pu": asdict(network.voltage_pu),
        "reference_bus": network.buses[0].name,
        "buses": [bus.name for bus in network.buses],
        "load_shares": {bus.name: bus.load_share for bus in network.buses if bus.load_share},
        "reactive_shares": {bus.name: bus.reactive_share for bus in network.buses if bus.reactive_share},
        "lines": [
            {"from": line.pop("from_bus"), "to": line.pop("to_bus"), **_given(line)}
            for line in map(asdict, network.lines)
        ],
    }
