"""The days that a page holds slot by slot, and the choice among them when there is no room for all."""

import base64
import heapq
import json
import math
import zlib
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_sim.report.run.day_tables import DayTables, flexible_mw
from pelagrid_sim.report.run.headline import DayEntry, notable_days
from pelagrid_sim.report.run.units import Units
from pelagrid_sim.report.wording import drawable

# The columns that `scripts/day_charts.js` draws, where each is known as `table.column`.
_DRAWN = {
    "islands": "load_mw shed_mw dump_mw reliability",
    "sites": "wind_mw discharge_mw",
    "trades": "energy_price reserve_up_price reserve_down_price energy_mw reserve_up_mw reserve_down_mw "
    "storage_mwh",
    "dispatch": "diesel_mw reserve_up_mw reserve_down_mw",
    "shipments": "batteries",
    "timetable": "vessels vessels_booked",
    "realised_islands": "load_mw shed_mw",
    "realised_sites": "wind_mw storage_mwh",
    "realised_diesels": "diesel_mw",
    "realised_routes": "loaded",
}
_TRANSFERS = {
    "cables": "sent_mw",
    "realised_cables": "sent_mw",
    "flexible_loads": "drawn_mw",
    "realised_flexible_loads": "drawn_mw",
}
_DIGITS = 4  # of the largest value in a unit's day
_MOST_DECIMALS = 5  # beyond them lies the solver's rounding
_MOST_STEPS = 300  # of the solver's progress
_FLAGGED_FIRST = 30  # so that a run full of flags still shows its ordinary days


def pack_day(tables: DayTables, units: Units, words: dict[str, Any], endurance: dict[str, Floats]) -> str:
    """Deflated JSON, in base 64."""
    grids = {
        table: {column: _as_steps(tables[table].grid(column)) for column in columns.split()}
        for table, columns in _DRAWN.items()
    }
    grids["voltages"] = {"voltage_pu": _as_steps(_voltages(tables, units))}
    for table in "sites", "realised_sites":
        if (solar_mw := tables[table].added_grid("solar_mw")).any():
            grids[table]["solar_mw"] = _as_steps(solar_mw)
    for table in (
        ("dispatch", "realised_diesels") if any(tables["dispatch"].cells.get("running_mw", ())) else ()
    ):
        counts = np.array([len(sets) for sets in tables[table].running_sets()], dtype=float)
        grids[table]["running_sets"] = _as_steps(counts.reshape(tables[table].slots, -1).T)
    for table, column in _TRANSFERS.items():
        if table in tables:
            grids[table] = {column: _as_steps(tables[table].grid(column))}
    if units.flexible_loads:
        grids["islands"]["flexible_mw"] = _as_steps(flexible_mw(tables))
    if units.cables:
        grids["islands"]["imported_mw"] = _as_steps(_imported_mw(tables, units))
    grids["endurance"] = {name: _as_steps(hours) for name, hours in endurance.items()}
    spread = {name: tables["spread"].numbers(name) for name in tables["spread"].cells if name != "day"}
    detail = {
        "grids": grids,
        "start_mwh": rounded(tables["sites"].grid("start_mwh")[:, :1]),
        "carbon_t": rounded(tables["dispatch"].grid("emission_t").sum(axis=0).cumsum()[None])[0],
        "spread": {name: rounded(values[None], _DIGITS + 1)[0] for name, values in spread.items()},
        "progress": _progress(tables),
        **words,
    }
    text = json.dumps(detail, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode())).decode()


def inflated(packed: str) -> str:
    return zlib.decompress(base64.b64decode(packed)).decode()


def rounded(values: Floats, digits: int = _DIGITS) -> list[list[float]]:
    scale = 10.0 ** _decimals(values, digits)
    rows: list[list[float]] = (np.rint(values * scale) / scale + 0).tolist()  # −0.0 + 0 is 0.0
    return rows


def _as_steps(values: Floats) -> list[list[int]]:
    """Each row as its number of decimals, then its changes in units of the last: these deflate far better."""
    decimals = _decimals(values, _DIGITS)
    steps = np.diff(np.rint(values * 10.0**decimals), prepend=0)
    rows: list[list[int]] = np.hstack([decimals, steps]).astype(np.int64).tolist()
    return rows


def _decimals(values: Floats, digits: int) -> Floats:
    """[row, 1]: each by its own size, so that a small island is drawn as truly as a large one."""
    size = np.abs(values).max(axis=1, keepdims=True, initial=1e-9)
    whole = (values == np.rint(values)).all(axis=1, keepdims=True)
    return np.where(whole, 0, np.clip(digits - 1 - np.floor(np.log10(size)), 0, _MOST_DECIMALS))


def _imported_mw(tables: DayTables, units: Units) -> Floats:
    """[island, slot], from its balance: the tables do not say where a cable lands."""
    load_mw, shed_mw, dump_mw, diesel_mw = (
        tables["islands"].grid(f"{n}_mw") for n in ("load", "shed", "dump", "diesel")
    )
    sites = Grouping(np.array([site.island for site in units.sites], dtype=np.int64), len(units.islands))
    return (
        load_mw
        - shed_mw
        + dump_mw
        + flexible_mw(tables)
        - diesel_mw
        - sites.total(tables["trades"].grid("energy_mw"))
    )


def _voltages(tables: DayTables, units: Units) -> Floats:
    """[bus of `units`, slot]"""
    voltage_pu = tables["voltages"].grid("voltage_pu")
    feeders = [voltage_pu[feeder.rows] for feeder in units.feeders]
    if not units.every_bus:
        feeders = [np.stack([buses.min(axis=0), buses.max(axis=0)]) for buses in feeders]
    return np.vstack([voltage_pu[:0], *feeders])


def _progress(tables: DayTables) -> dict[str, list[float | None]]:
    """Against work and not seconds, so that the same results give the same page."""
    steps = len(tables["progress"].cells["work"])
    kept = np.linspace(0, steps - 1, min(steps, _MOST_STEPS)).round().astype(int)
    return {
        column: drawable(tables["progress"].numbers(column)[kept].round(2))
        for column in ("work", "upper_bound", "lower_bound")
    }


class DaySelection:
    """Never holds more than its room, but for the days that were asked for and at least one."""

    def __init__(self, days: Sequence[DayEntry], asked: Collection[int], room_bytes: int) -> None:
        self._rank = {day: rank for rank, day in enumerate(_by_interest(days, asked))}
        self._sure, self._room_bytes = max(len(set(asked)), 1), room_bytes
        self._held: list[tuple[int, int, str]] = []  # a heap with the least wanted on top
        self._first_refused = math.inf

    def wants(self, day: int) -> bool:
        return self._rank[day] < self._first_refused

    def put(self, day: int, packed: str) -> None:
        heapq.heappush(self._held, (-self._rank[day], day, packed))
        self._room_bytes -= len(packed)
        while self._room_bytes < 0 and self._held and -self._held[0][0] >= self._sure:
            rank, _, dropped = heapq.heappop(self._held)
            self._room_bytes += len(dropped)
            self._first_refused = -rank

    def days(self) -> dict[int, str]:
        return dict(sorted((day, packed) for _, day, packed in self._held))


def _by_interest(days: Sequence[DayEntry], asked: Collection[int]) -> list[int]:
    flagged = [day["day"] for key in ("fallback", "cut_short") for day in days if day[key]]
    # In the order of their reversed binary digits, any first few days are spread evenly over the run.
    spread = sorted(range(len(days)), key=lambda day: f"{day:032b}"[::-1])
    return list(dict.fromkeys([*asked, 0, *notable_days(days).values(), *flagged[:_FLAGGED_FIRST], *spread]))
