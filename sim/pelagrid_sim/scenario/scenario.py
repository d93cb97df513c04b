"""A scenario: its tables, the data that they point to, and the way from both to typed sections."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from pelagrid_market.grid import Network
from pelagrid_sim.scenario import schema
from pelagrid_sim.scenario.editing import set_value
from pelagrid_sim.scenario.entries import Tables, entries, if_valid
from pelagrid_sim.scenario.files import locate, read_tables
from pelagrid_sim.scenario.networks import build_network
from pelagrid_sim.scenario.problems import Problems
from pelagrid_sim.scenario.profiles import read_profiles
from pelagrid_sim.scenario.references import check_references
from pelagrid_sim.scenario.resolved import Resolved, assemble
from pelagrid_sim.scenario.validation import refuse_newer_format, validate


@dataclass(frozen=True, eq=False)
class Scenario:
    """A valid scenario. Its series are read when it is resolved."""

    tables: Tables = field(repr=False)  # as in the file
    folder: Path  # where relative paths start
    source: str  # what messages call it
    partial: bool = field(default=False, repr=False)  # one party's bundle may lack the other parties

    def __post_init__(self) -> None:
        problems = Problems(self.source)
        self._check(problems)
        if problems.found:
            read_profiles(self.tables, self.folder, None, None, problems)
        problems.raise_if_any()

    @property
    def name(self) -> str:
        return str(self.tables.get("name", "scenario"))

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with values changed by dotted key, such as `fleet.routes.north-main.fee`."""
        tables, problems = copy.deepcopy(dict(self.tables)), Problems(self.source)
        for key, value in values.items():
            with problems.at(key):
                set_value(tables, key, value)
        problems.raise_if_any()
        return replace(self, tables=tables)

    def resolve(self, days: int | None = None, start: date | str | None = None) -> Resolved:
        problems = Problems(self.source)
        document, networks = self._check(problems)
        series, first, count = read_profiles(self.tables, self.folder, days, start, problems)
        problems.raise_if_any()
        assert document
        if document.fleet is None and not self.partial:
            document = document.model_copy(update={"fleet": schema.Fleet()})
        return assemble(document, networks, series, first, count)

    def _check(self, problems: Problems) -> tuple[schema.Document | None, dict[str, Network]]:
        refuse_newer_format(self.tables, problems)
        document = validate(self.tables, problems)
        for party, needed in ("operator", "island"), ("aggregator", "site"):
            if self.tables.get(party) is None and not self.partial:
                problems.add(party, f"[{party}] is required, with at least one {needed}")
        networks, buses = {}, {}
        for island in entries(self.tables, "operator", "islands"):
            name, table = island.name() or "", island.table.get("network")
            keys = None if table is None else if_valid(schema.Network, table)
            if keys and (network := build_network(keys, self.folder, f"{island.key}.network", problems)):
                networks[name] = network
                buses[name] = [bus.name for bus in network.buses]
            elif table is None:
                buses[name] = []
        check_references(self.tables, buses, problems)
        return document, networks


def load_scenario(source: str | Path | None = None) -> Scenario:
    """Read a scenario from a file, a folder or a bundled case's name; by default `three-islands`."""
    path = locate(source)
    return Scenario({"name": path.stem, **read_tables(path)}, path.parent.absolute(), str(path))


def load_bundle(folder: str | Path) -> Resolved:
    """Read what `write_resolved` wrote. The sections that it left out are None."""
    path = locate(Path(folder))
    return Scenario(read_tables(path), path.parent.absolute(), str(path), partial=True).resolve()
