"""Sizing a scenario, and appraising a run."""

import warnings
from pathlib import Path
from typing import Any

from pelagrid._api.runs import Run, whole_path
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_sim.report.projects import write_appraisal
from pelagrid_sim.studies.appraisal.appraising import appraise_run
from pelagrid_sim.studies.replays import StudyObserver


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
        scenario=None if scenario is None else unwrap(scenario),
        against=None if against is None else whole_path(against),
        with_sensitivity=sensitivity,
        workers=workers,
    )
    write_appraisal(appraisal)
    for text in appraisal.warnings:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return appraisal.summary
