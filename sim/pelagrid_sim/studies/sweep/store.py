"""A sweep's finished points, each under the fingerprint of its inputs, and the table as they fill it."""

import io
import json
import shutil
import time
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from pelagrid_sim.durable import draft_of, patiently, replace_text
from pelagrid_sim.outputs.runs import RunFolderError
from pelagrid_sim.outputs.runs.claim import writing
from pelagrid_sim.studies.sweep.job import FIGURES, PENDING, Job, PointOutcome
from pelagrid_sim.studies.sweep.plan import Study
from pelagrid_sim.studies.sweep.table import write_table

POINTS = "points"

_FIGURES = TypeAdapter(dict[str, int | float | None])
_REWRITE_EVERY_S = 5.0


def finished(folder: Path, fingerprint: str, with_run: bool) -> PointOutcome | None:
    """None for a point that is missing or damaged, which is then run again."""
    if with_run and not run_folder(folder, fingerprint).is_dir():
        return None
    try:
        figures = _FIGURES.validate_json(_record(folder, fingerprint).read_bytes())
    except (OSError, ValidationError):
        return None
    return PointOutcome("ok", figures=figures) if set(figures) == set(FIGURES) else None


def save(folder: Path, fingerprint: str, outcome: PointOutcome) -> None:
    """The record comes last, and a point counts once it is there."""
    record, run = _record(folder, fingerprint), run_folder(folder, fingerprint)
    with writing(folder, "; the finished points are kept"):
        record.parent.mkdir(exist_ok=True)
        record.unlink(missing_ok=True)
        for stale in run, draft_of(run):
            shutil.rmtree(stale, ignore_errors=True)
        if outcome.run_zip is not None:
            with zipfile.ZipFile(io.BytesIO(outcome.run_zip)) as archive:
                archive.extractall(draft_of(run))
            patiently(lambda: draft_of(run).rename(run))
        replace_text(record, json.dumps(outcome.figures, indent=1))


def run_folder(folder: Path, fingerprint: str) -> Path:
    return folder / POINTS / fingerprint


def _record(folder: Path, fingerprint: str) -> Path:
    return folder / POINTS / f"{fingerprint}.json"


class Rows:
    def __init__(self, folder: Path, study: Study, points: list[Job | str], keep_runs: bool) -> None:
        self._folder, self._axes, self._written_at = folder, study.grid.axes, 0.0
        self._outcomes, self._runs = [PENDING] * len(points), [""] * len(points)
        self.waiting: dict[Job, list[int]] = {}  # two points may come to the same job
        for point, job in enumerate(points):
            if isinstance(job, str):
                self._outcomes[point] = PointOutcome("failed", job)
            elif outcome := finished(folder, job.fingerprint(), keep_runs):
                self._set(point, job, outcome)
            else:
                self.waiting.setdefault(job, []).append(point)

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self._outcomes)

    def fill(self, job: Job, outcome: PointOutcome) -> list[int]:
        if outcome.status == "ok":
            save(self._folder, job.fingerprint(), outcome)
        for point in (points := self.waiting.pop(job)):
            self._set(point, job, replace(outcome, run_zip=None))
        if time.monotonic() > self._written_at + _REWRITE_EVERY_S:
            self.try_writing()
        return points

    def try_writing(self) -> None:
        """The points are saved apart from the table, so only its last version must reach the disk."""
        with suppress(RunFolderError):
            self.write()
        self._written_at = time.monotonic()

    def write(self) -> None:
        write_table(self._folder, self._axes, self._outcomes, self._runs)

    def _set(self, point: int, job: Job, outcome: PointOutcome) -> None:
        self._outcomes[point] = outcome
        if outcome.status == "ok" and (run := run_folder(self._folder, job.fingerprint())).is_dir():
            self._runs[point] = run.relative_to(self._folder).as_posix()
