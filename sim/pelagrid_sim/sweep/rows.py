"""The table as it fills: first from the points that the folder holds, then from the cluster."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pelagrid_sim.runs import RunFolderError
from pelagrid_sim.sweep import store
from pelagrid_sim.sweep.job import Job
from pelagrid_sim.sweep.outcome import PENDING, Outcome
from pelagrid_sim.sweep.plan import Study
from pelagrid_sim.sweep.table import write_table

_REWRITE_EVERY_S = 5.0


class Rows:
    def __init__(self, folder: Path, study: Study, points: list[Job | str], keep_runs: bool) -> None:
        self._folder, self._axes, self._written_at = folder, study.grid.axes, 0.0
        self._outcomes, self._runs = [PENDING] * len(points), [""] * len(points)
        self.waiting: dict[Job, list[int]] = {}  # two points may come to the same job
        for point, job in enumerate(points):
            if isinstance(job, str):
                self._outcomes[point] = Outcome("failed", job)
            elif outcome := store.finished(folder, job.fingerprint(), keep_runs):
                self._set(point, job, outcome)
            else:
                self.waiting.setdefault(job, []).append(point)

    def count(self, status: str) -> int:
        return sum(outcome.status == status for outcome in self._outcomes)

    def fill(self, job: Job, outcome: Outcome) -> list[int]:
        if outcome.status == "ok":
            store.save(self._folder, job.fingerprint(), outcome)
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

    def _set(self, point: int, job: Job, outcome: Outcome) -> None:
        self._outcomes[point] = outcome
        if outcome.status == "ok" and (run := store.run_folder(self._folder, job.fingerprint())).is_dir():
            self._runs[point] = run.relative_to(self._folder).as_posix()
