"""Loading, building and changing a scenario."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.inputs import scenario as inner
from pelagrid_sim.inputs.scenario.description import describe

if TYPE_CHECKING:
    import pandas as pd


class Scenario:
    """A valid scenario, from `load_scenario` or `Scenario.from_dict`. It never changes."""

    def __init__(self, _inner: inner.Scenario) -> None:
        if not isinstance(_inner, inner.Scenario):
            raise TypeError("make a Scenario with pelagrid.load_scenario or Scenario.from_dict")
        self._inner = _inner

    @classmethod
    def from_dict(
        cls, keys: Mapping[str, Any], data: "pd.DataFrame | None" = None, folder: str | Path = "."
    ) -> "Scenario":
        """Build a scenario from the keys of a scenario file.

        An array or a pandas Series may stand for any series, and a DataFrame for any file. `data` stands
        for `series_file`. Relative paths start from `folder`.
        """
        require_mapping(keys, "the keys of a scenario file")
        return cls(inner.Scenario.from_dict(keys, data, folder))

    @property
    def name(self) -> str:
        return self._inner.name

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        """A copy with values changed by dotted key, such as `{"fleet.routes.north-main.fee": 5}`.

        A list's entry is chosen by name, by `[position]`, or by `*` for all. None removes a key or an entry.
        """
        require_mapping(values, "dotted keys and their values")
        return Scenario(self._inner.with_values(values))

    def check(self, days: int | None = None, start: date | str | None = None) -> str:
        """Read the series without solving, and say how each was read, as `pelagrid check` does."""
        return describe(self._inner.inspect(days, start))

    def _repr_html_(self) -> str:
        from pelagrid_sim.report.notebook import scenario_summary

        return scenario_summary(self._inner)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"


def load_scenario(source: str | Path | None = None) -> Scenario:
    """Read a scenario from a file, a folder or a bundled case's name; by default `three-islands`."""
    return Scenario(inner.load_scenario(source))


def unwrap(scenario: Scenario | str | Path | None) -> inner.Scenario:
    if not isinstance(scenario, Scenario | str | os.PathLike | None):
        raise TypeError(f"expected a Scenario, a path or a case's name; found {type(scenario).__name__}")
    return scenario._inner if isinstance(scenario, Scenario) else inner.load_scenario(scenario)


def require_mapping(value: object, meaning: str) -> None:
    if not (isinstance(value, Mapping) and all(isinstance(key, str) for key in value)):
        raise TypeError(f"expected a dict of {meaning}; found {type(value).__name__}")
