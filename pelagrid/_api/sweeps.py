"""A grid of runs as one table."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid._api.running import by_piece, run_options
from pelagrid._api.runs import whole_path
from pelagrid._api.scenarios import Scenario, require_mapping, unwrap
from pelagrid_agents.designs import DEFAULT_METHOD
from pelagrid_sim.inputs.options import RunOptions, UserCode
from pelagrid_sim.report import try_report
from pelagrid_sim.studies.sweep.grid import SweepGrid
from pelagrid_sim.studies.sweep.job import read_strategy
from pelagrid_sim.studies.sweep.plan import Study
from pelagrid_sim.studies.sweep.sweeping import ClusterOptions, run_sweep

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    scenario: Scenario | str | Path | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    method: str | Iterable[str] = DEFAULT_METHOD,
    seed: int | Iterable[int] = 0,
    days: int | None = None,
    start: date | str | None = None,
    samples: int = RunOptions.samples,
    out: str | Path | None = None,
    keep_runs: bool = False,
    reserve: bool = True,
    aggregator: bool = True,
    gap: float | None = None,
    nodes: int | None = None,
    queries: int | None = None,
    time_limit: float | None = None,
    mask_strength: float | None = None,
    operator_strategy: str | None = None,
    aggregator_strategy: str | Mapping[str, str] | None = None,
    fleet_strategy: str | None = None,
    extension: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float = ClusterOptions.wait_s,
) -> "pd.DataFrame":
    """Run every combination of `vary`, such as `{"market.risk": [0.01, 0.05]}`, `method` and `seed`.

    The arguments are the options of `pelagrid sweep`. The result has a row for each point, and its folder
    in `attrs["folder"]`. Your own code goes to the workers as a file, so name it as `file.py:Name`.
    """
    options = run_options({**locals(), "method": DEFAULT_METHOD, "seed": 0, "mask_strength": None})
    require_mapping(vary := {} if vary is None else vary, "dotted keys and lists of their values")
    grid = SweepGrid({key: _listed(values) for key, values in vary.items()}, _listed(method), _listed(seed))
    code: dict[str, Any] = {
        "operator": operator_strategy,
        **by_piece("aggregator", aggregator_strategy),
        "fleet": fleet_strategy,
        "extension": extension,
    }
    if not all(isinstance(name, str | None) for name in code.values()):
        raise TypeError("a sweep sends your code to its workers as a file; name it as file.py:Name")
    strategies = tuple(read_strategy(piece, name) for piece, name in UserCode.of(code).named().items())
    first = None if start is None else str(start)
    study = Study(unwrap(scenario), grid, options, _plain(days), first, strategies, _plain(mask_strength))
    folder = None if out is None else whole_path(out)
    done = run_sweep(study, folder, ClusterOptions(scheduler, workers, wait), keep_runs=keep_runs)
    table, texts = done.table, list[str]()
    try_report(done.folder, texts.append)
    if len(failed := table[table["status"] != "ok"]):
        texts.append(
            f"{len(failed)} of {len(table)} points have no result, first: {failed['reason'].iloc[0]}"
        )
    for text in texts:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    table.attrs["folder"] = str(whole_path(done.folder))
    return table


def _listed(values: Any) -> tuple[Any, ...]:
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    return tuple(map(_plain, values if several else [values]))


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, which JSON takes."""
    return value.tolist() if hasattr(value, "tolist") else value
