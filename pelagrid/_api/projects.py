"""Sizing a scenario, and appraising a run."""

import warnings
from datetime import date
from pathlib import Path
from typing import Any

from pelagrid._api.runs import Run, whole_path
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_sim.report.projects import write_appraisal, write_sizing
from pelagrid_sim.studies.appraisal.appraising import appraise_run
from pelagrid_sim.studies.replays import StudyObserver
from pelagrid_sim.studies.sizing.folder import run_in
from pelagrid_sim.studies.sizing.sizing import SizingOptions, size_scenario


def size(
    scenario: Scenario | str | Path,
    *,
    out: str | Path | None = None,
    renewable_share: float | None = None,
    max_unserved: float | None = None,
    days: int | None = None,
    start: date | str | None = None,
    replay: bool = True,
    seed: int = 0,
    workers: int | None = None,
) -> dict[str, Any]:
    """Choose the open sizes, as `pelagrid size` does, and return the content of `sizing.json`.

    Its `folder` is added, which `load_scenario` and `appraise` both take.
    """
    options = SizingOptions(days, start, renewable_share, max_unserved, replay, seed, workers)
    sizing = size_scenario(
        unwrap(scenario), None if out is None else whole_path(out), options, StudyObserver()
    )
    write_sizing(sizing)
    for text in sizing.warnings:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return sizing.summary | {"folder": str(whole_path(sizing.folder))}


def appraise(
    run: Run | str | Path,
    *,
    scenario: Scenario | str | Path | None = None,
    against: Run | str | Path | None = None,
    sensitivity: bool = False,
    workers: int | None = None,
) -> dict[str, Any]:
    """Turn a run into a project, as `pelagrid appraise` does, and return the content of `appraisal.json`.

    That file, its page and its workbook are written into the run's folder.
    """
    appraisal = appraise_run(
        whole_path(run),
        StudyObserver(),
        run_folder=run_in(whole_path(run)),
        scenario=None if scenario is None else unwrap(scenario),
        against=None if against is None else run_in(whole_path(against)),
        with_sensitivity=sensitivity,
        workers=workers,
    )
    write_appraisal(appraisal)
    for text in appraisal.warnings:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return appraisal.summary
