"""A saved run as DataFrames."""

import copy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_market.errors import PelagridError
from pelagrid_sim.outputs import runs as inner
from pelagrid_transport.message import parties_with

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

    from pelagrid_sim.report.figures import Figures


class Run:
    """A run folder, from `run`, `resume` or `open_run`. It shows whole days only."""

    def __init__(self, _inner: inner.Run) -> None:
        if not isinstance(_inner, inner.Run):
            raise TypeError("open a Run with pelagrid.open_run")
        self._inner = _inner

    @property
    def folder(self) -> Path:
        return self._inner.folder

    @property
    def complete(self) -> bool:
        """False for a run that was stopped, which `resume` finishes."""
        return self._inner.complete

    @property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`, with `days` and `totals`."""
        return copy.deepcopy(self._inner.summary)

    @property
    def days(self) -> "pd.DataFrame":
        """One row a day, with nested figures under dotted names such as `realised.operator_cost`."""
        return self._inner.days

    def table(self, name: str) -> "pd.DataFrame":
        """One of the CSV files, such as `trades`, with its numbers and names exactly as they were."""
        return self._inner.table(name)

    def memory(self, party: str) -> list[dict[str, Any]]:
        """By day, the `task.memory` that the `operator`, the `fleet` or an owner ended the day with."""
        if party not in (parties := parties_with(self._inner.scenario().public.owners)):
            raise PelagridError(f"a run has no party {party!r}; choose from {', '.join(parties)}")
        return [state.of(party).memory for state in self._inner.states()[1:]]

    @property
    def charts(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self._figures.names)

    def plot(self, chart: str = "balance", day: int = 0) -> "Figure":
        """One of the report's charts, as a Plotly figure. Those named `trend-…` cover every day."""
        return self._figures.figure(chart, day)

    @cached_property
    def _figures(self) -> "Figures":
        from pelagrid_sim.report.figures import Figures

        return Figures(self.folder)

    def _repr_html_(self) -> str:
        from pelagrid_sim.report.notebook import run_summary

        return run_summary(self._inner)

    def __repr__(self) -> str:
        done, manifest = self._inner.days_done, self._inner.manifest
        return f"<Run of {manifest.scenario!r}: {done} of {manifest.days} days, in {self.folder}>"


def open_run(folder: str | Path) -> Run:
    """Open a run folder, finished or not."""
    return Run(inner.open_run(whole_path(folder)))


def whole_path(folder: Run | str | Path) -> Path:
    """Tables are read on demand, by which time a notebook may have changed its directory."""
    return folder.folder if isinstance(folder, Run) else Path(folder).expanduser().absolute()
