"""A scenario: its tables, the data that they point to, and the way from both to typed sections."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_market.components.network import Network
from pelagrid_sim.inputs.scenario import schema
from pelagrid_sim.inputs.scenario.clashes import check_clashes, repeated_buses
from pelagrid_sim.inputs.scenario.editing import set_value
from pelagrid_sim.inputs.scenario.entries import Tables, check_references, entries, if_valid, table_at
from pelagrid_sim.inputs.scenario.events import check_events
from pelagrid_sim.inputs.scenario.feeders import import_feeder
from pelagrid_sim.inputs.scenario.files import locate, read_tables
from pelagrid_sim.inputs.scenario.from_python import plain
from pelagrid_sim.inputs.scenario.keys import Ready
from pelagrid_sim.inputs.scenario.networks import build_network, network_keys
from pelagrid_sim.inputs.scenario.owners import check_owners
from pelagrid_sim.inputs.scenario.problems import Problems
from pelagrid_sim.inputs.scenario.profiles import Profiles, read_profiles
from pelagrid_sim.inputs.scenario.resolved import Resolved, assemble
from pelagrid_sim.inputs.scenario.sizes import check_sizes
from pelagrid_sim.inputs.scenario.transfers import check_transfers
from pelagrid_sim.inputs.scenario.validation import refuse_newer_format, validate
from pelagrid_sim.inputs.series.sheet import Sheet

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Inspection:
    """A resolved scenario, with an account of how its files were read."""

    resolved: Resolved
    profiles: Profiles
    network_notes: Mapping[str, tuple[str, ...]]  # by island


@dataclass(eq=False)
class _Checked:
    document: schema.Document | None
    networks: dict[str, Network] = field(default_factory=dict)  # by dotted key
    network_notes: dict[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario whose keys are valid. Its series are read each time that it is resolved."""

    tables: Tables = field(repr=False)  # as in the file
    folder: Path  # where relative paths start
    source: str  # what messages call it
    frames: Mapping[str, Sheet] = field(default_factory=dict, repr=False)  # data given in place of files
    partial: bool = field(default=False, repr=False)  # one party's bundle lacks the other parties

    def __post_init__(self) -> None:
        problems = Problems(self.source)
        self._check(self.tables, problems)
        if problems.found:  # so that one message has the series' problems too
            read_profiles(self.tables, self.folder, self.frames, problems)
        problems.raise_if_any()

    @classmethod
    def from_dict(
        cls, mapping: Mapping[str, Any], data: "pd.DataFrame | None" = None, folder: str | Path = "."
    ) -> "Scenario":
        """Build a scenario from the keys of a scenario file.

        An array or a pandas Series may stand for any series, and a DataFrame for any file. `data` stands
        for `series_file`. Relative paths start from `folder`.
        """
        frames: dict[str, Sheet] = {}
        tables = plain(mapping, "", frames)
        if data is not None:
            set_value(tables, "series_file.file", plain(data, "series_file", frames))
        return cls(tables, Path(folder).absolute(), "the scenario", frames)

    @property
    def name(self) -> str:
        return str(self.tables.get("name") or "scenario")

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with values changed by dotted key, such as `fleet.routes.north-main.fee`.

        A list's entry is chosen by name, by `[position]`, or by `*` for all. None removes a key or an entry.
        """
        tables, frames, problems = copy.deepcopy(dict(self.tables)), dict(self.frames), Problems(self.source)
        for key, value in values.items():
            with problems.at(key):
                set_value(tables, key, plain(value, key, frames))
        problems.raise_if_any()
        return replace(self, tables=tables, frames=frames)

    def resolve(self, days: int | None = None, start: date | str | None = None) -> Resolved:
        """Each party's section for `days` days from `start`.

        They default to the scenario's keys of those names, and then to the first day that all series cover.
        """
        return self.inspect(days, start).resolved

    def inspect(self, days: int | None = None, start: date | str | None = None) -> Inspection:
        """As `resolve`, and also how each series was read."""
        problems = Problems(self.source)
        tables = {**self.tables, **plain({"days": days, "start": start}, "", {})}
        for party in ("aggregator", "fleet") if not self.partial else ():
            tables[party] = {} if tables.get(party) is None else tables[party]
        checked = self._check(tables, problems)
        if (
            checked.document
            and (first := if_valid(schema.Timing, self.tables))
            and first.data_days
            and first.start
        ):
            tables["data_days"] = max(
                first.data_days - ((checked.document.start or first.start) - first.start).days, 1
            )
        profiles = read_profiles(tables, self.folder, self.frames, problems)
        problems.raise_if_any()
        assert checked.document and profiles
        calendar = profiles.calendar
        for index, event in enumerate(checked.document.events or ()):
            if isinstance(event.start, str) and calendar.start is None:
                reason = (
                    "is a date, but the scenario has none; set the scenario's start, or give a day from 0"
                )
                problems.add(f"events[{index}].start", reason)
        problems.raise_if_any()
        ready: dict[str, Ready] = {**checked.networks, **profiles.series}
        resolved = assemble(checked.document, ready, calendar.start, calendar.days, profiles.data_days)
        return Inspection(resolved, profiles, checked.network_notes)

    def _check(self, tables: Tables, problems: Problems) -> _Checked:
        refuse_newer_format(tables, problems)
        checked = _Checked(validate(tables, problems))
        if tables.get("operator") is None and not self.partial:
            problems.add("operator", "[operator] is required, with at least one island")
        for kind in (
            ("routes", "ports") if not (self.partial or entries(tables, "aggregator", "sites")) else ()
        ):
            if entries(tables, "fleet", kind):
                problems.add(f"fleet.{kind}", "batteries are swapped at sites, and aggregator.sites has none")
        ships = entries(tables, "fleet", "routes") or entries(tables, "fleet", "vessels")
        if ships and table_at(tables, "market").get("battery_mwh") is None:
            problems.add("market.battery_mwh", "battery_mwh is required, as the fleet has routes or vessels")
        buses: dict[str, list[str]] = {}
        for island in entries(tables, "operator", "islands"):
            name, key = island.name() or "", f"{island.key}.network"
            if island.table.get("network") is None:
                buses[name] = []
            elif keys := network_keys(island.table["network"]):
                with problems.at(f"{key}.matpower"):
                    if keys.matpower is not None:
                        keys, checked.network_notes[name] = import_feeder(keys, self.folder)
                    if network := build_network(keys, key, problems):
                        checked.networks[key], buses[name] = network, [bus.name for bus in network.buses]
                if repeated := repeated_buses(island.table["network"]):
                    checked.network_notes[name] = (*checked.network_notes.get(name, ()), *repeated)
        check_references(tables, buses, problems)
        check_transfers(tables, problems)
        check_owners(tables, self.partial, problems)
        check_sizes(tables, problems)
        if not self.partial:  # a run that was saved with one must still open
            check_clashes(tables, problems)
            check_events(tables, problems)
        return checked


def load_scenario(source: str | Path | None = None) -> Scenario:
    """Read a scenario from a file, a folder or a bundled case's name; by default `three-islands`."""
    path = locate(source)
    return Scenario({"name": path.stem, **read_tables(path)}, path.parent.absolute(), str(path))


def load_bundle(folder: str | Path, days: int | None = None, start: date | str | None = None) -> Resolved:
    """Read what `write_resolved` wrote. The sections that it left out are None."""
    path = locate(Path(folder))
    return Scenario(read_tables(path), path.parent.absolute(), str(path), partial=True).resolve(days, start)
