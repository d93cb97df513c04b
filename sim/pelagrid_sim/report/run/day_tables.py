"""Reads a run's tables one day at a time."""

import csv
import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_sim.outputs.runs import Run, RunFolderError
from pelagrid_sim.outputs.runs.cells import as_name, as_number
from pelagrid_sim.outputs.runs.layout import ADDED_TABLES, REQUIRED, STATES, TABLES
from pelagrid_sim.outputs.runs.reader import damaged

DRAWN = tuple(name for name in TABLES if name not in ("messages", "flows", *ADDED_TABLES))
_TRANSFERS = "cables", "realised_cables", "flexible_loads", "realised_flexible_loads"
_NOT_BY_SLOT = ("spread", "progress", "voyages", "outages")
_BY_ROUTE = "shipments", "timetable", "realised_routes"
_MAY_BE_EMPTY = {*_BY_ROUTE, "dispatch", "realised_diesels", "trades", "sites", "realised_sites"}


@dataclass(frozen=True)
class DayTable:
    """One day's rows of one table."""

    path: Path
    slots: int
    cells: dict[str, tuple[str, ...]]  # by column

    def numbers(self, column: str) -> Floats:
        """[row]; NaN for an empty cell."""
        try:
            cells = self.cells[column]
            return np.fromiter(map(float if all(cells) else as_number, cells), float, len(cells))
        except ValueError as error:
            raise damaged(self.path, f"in column {column!r}, {error}") from None

    def grid(self, column: str) -> Floats:
        """[unit, slot]"""
        values = self.numbers(column)
        if not np.isfinite(values).all():
            raise damaged(self.path, f"column {column!r} lacks a number")
        return values.reshape(self.slots, -1).T

    def added_grid(self, column: str) -> Floats:
        """[unit, slot]; zero where the column is empty, or the run is older than it."""
        values = self.numbers(column) if column in self.cells else np.zeros(len(self.cells["day"]))
        return np.where(np.isfinite(values), values, 0).reshape(self.slots, -1).T

    def running_sets(self) -> list[set[str]]:
        """[row]"""
        cells = self.cells.get("running_sets") or [""] * len(self.cells["day"])
        return [set(as_name(cell).split()) for cell in cells]

    def texts(self, column: str) -> list[str]:
        """[row]"""
        return [as_name(cell) for cell in self.cells[column]]

    def names(self, column: str) -> list[str]:
        """[unit]"""
        cells = self.cells[column]
        return [as_name(cell) for cell in cells[: len(cells) // self.slots]]


DayTables = dict[str, DayTable]


def read_days(run: Run, names: Collection[str] = DRAWN) -> Iterator[DayTables]:
    """The finished days in order. What an unfinished run holds beyond them is never looked at."""
    timetabled = timetabled_routes(run)
    readers = {name: _read_table(run, name, timetabled if name in _BY_ROUTE else None) for name in names}
    for day in range(run.days_done):
        tables = {name: next(reader) for name, reader in readers.items()}
        by_route = sorted(
            (tables[name] for name in _BY_ROUTE if name in tables), key=lambda each: len(each.cells["day"])
        )
        if by_route and len(by_route[0].cells["day"]) < len(by_route[-1].cells["day"]):
            raise damaged(by_route[0].path, f"day {day} is incomplete or out of order")
        yield tables


def timetabled_routes(run: Run) -> int | None:
    """How many routes come before those of the vessels, which change from day to day. None without vessels.

    The state says so even where the fleet's section is private.
    """
    try:
        with (run.folder / STATES).open("rb") as file:
            fleet = json.loads(next(islice(file, 1, None)))["fleet"]
        return len(fleet["routes"]) if fleet["vessels"] else None
    except (OSError, StopIteration, ValueError, KeyError, TypeError):
        return None


def has_rows(run: Run, name: str) -> bool:
    try:
        with (run.folder / f"{name}.csv").open("rb") as file:
            return bool(next(islice(file, 1, None), b"").strip())
    except FileNotFoundError:  # an earlier release wrote none
        return False


def transfer_tables(run: Run) -> list[str]:
    """Those of the cables and the flexible loads, if it has any."""
    return [name for name in _TRANSFERS if has_rows(run, name)]


def flexible_mw(tables: DayTables, when: str = "") -> Floats:
    """[island, slot]. `when` is "realised_", or nothing for the plan."""
    islands = tables[f"{when}islands"]
    if (loads := tables.get(f"{when}flexible_loads")) is None:
        return 0 * islands.grid("load_mw")
    return Grouping.by_name(loads.names("island"), tuple(islands.names("island"))).total(
        loads.grid("drawn_mw")
    )


def has_fleet(run: Run) -> bool:
    first = next(read_days(run, ["timetable"]))
    return bool(first["timetable"].cells["route"]) or timetabled_routes(run) is not None


def _read_table(run: Run, name: str, least_units: int | None) -> Iterator[DayTable]:
    """Without `least_units`, every day has as many units as the first."""
    path, slots = run.folder / f"{name}.csv", run.manifest.slots
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = filter(None, csv.reader(file))
            header = next(rows, [])
            if missing := [column for column in REQUIRED[name] if column not in header]:
                raise damaged(path, f"it has no column {missing[0]!r}")
            slot_cells = None
            for day, found in enumerate(_by_day(rows, run.days_done)):
                table = DayTable(path, slots, _columns(header, found))
                if slot_cells is None or least_units is not None:
                    units = max(len(found) // slots, least_units or name not in _MAY_BE_EMPTY)
                    slot_cells = tuple(str(slot) for slot in range(slots) for _ in range(units))
                in_order = name in _NOT_BY_SLOT or table.cells["slot"] == slot_cells
                if not in_order or set(map(len, found)) - {len(header)}:
                    raise damaged(path, f"day {day} is incomplete or out of order")
                yield table
    except OSError as error:
        raise RunFolderError(f"cannot read {path}: {error.strerror}") from None
    except csv.Error as error:
        raise damaged(path, error) from None


def _by_day(rows: Iterator[list[str]], days: int) -> Iterator[list[list[str]]]:
    groups = groupby(rows, key=itemgetter(0))
    ahead = next(groups, None)
    for day in range(days):
        if ahead and ahead[0] == str(day):
            yield list(ahead[1])
            ahead = next(groups, None)
        else:
            yield []


def _columns(header: list[str], rows: list[list[str]]) -> dict[str, tuple[str, ...]]:
    return dict.fromkeys(header, ()) | dict(zip(header, zip(*rows, strict=False), strict=False))
