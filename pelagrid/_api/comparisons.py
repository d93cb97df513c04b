"""The privacy regimes side by side."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from pelagrid._api.hosting import hosts_for
from pelagrid._api.notices import Notices
from pelagrid._api.runs import Run, whole_path
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_sim import comparison as inner
from pelagrid_sim.options import RunOptions

if TYPE_CHECKING:
    import pandas as pd


class Comparison:
    """A comparison's folder, from `compare` or `open_comparison`."""

    def __init__(self, _inner: inner.Comparison) -> None:
        if not isinstance(_inner, inner.Comparison):
            raise TypeError("open a Comparison with pelagrid.open_comparison")
        self._inner = _inner

    @property
    def folder(self) -> Path:
        return self._inner.folder

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each regime. That of a regime which failed has its reason under `failure`."""
        return self._inner.table

    @property
    def leakage(self) -> "pd.DataFrame":
        """What the operator could estimate in each regime, as the evidence grew."""
        return self._inner.leakage

    def run(self, regime: str) -> Run:
        """The run behind one row of the table."""
        return Run(self._inner.run(regime))

    def __repr__(self) -> str:
        return f"<Comparison in {self.folder}>"


def compare(
    scenario: Scenario | str | Path | None = None,
    *,
    methods: Sequence[str] | None = None,
    mask_strengths: Sequence[float] | None = None,
    days: int | None = None,
    start: date | str | None = None,
    samples: int = RunOptions.samples,
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    nodes: int | None = None,
    queries: int | None = None,
    time_limit: float | None = None,
    in_process: bool = True,
) -> Comparison:
    """Run the regimes on the same days and draws. The arguments are the options of `pelagrid compare`."""
    options = RunOptions(samples=samples, seed=seed, nodes=nodes, queries=queries, time_limit=time_limit)
    with hosts_for(in_process, time_limit) as hosts:
        saved = inner.compare(
            unwrap(scenario).resolve(days, start),
            options,
            None if out is None else whole_path(out),
            methods=methods,
            mask_strengths=mask_strengths,
            overwrite=overwrite,
            hosts=hosts,
            observer=(notices := Notices()),
        )
    notices.warn()
    return open_comparison(saved.folder)


def open_comparison(folder: str | Path) -> Comparison:
    """Open a comparison's folder."""
    return Comparison(inner.open_comparison(whole_path(folder)))
