"""Runs the points of a study that its folder does not hold yet."""

import importlib.util
import json
import tempfile
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pelagrid_sim.inputs.limits import MAX_WORKERS
from pelagrid_sim.outputs.runs.claim import RUNS, folder_stem, locked, writing
from pelagrid_sim.outputs.runs.layout import REPORT
from pelagrid_sim.studies.sweep.grid import SweepError
from pelagrid_sim.studies.sweep.job import PointOutcome, digest, versions_here
from pelagrid_sim.studies.sweep.plan import ScenarioSpool, Study, plan_points
from pelagrid_sim.studies.sweep.store import Rows
from pelagrid_sim.studies.sweep.table import Sweep, open_sweep, require_sweep_folder, write_manifest

if TYPE_CHECKING:
    from pelagrid_sim.studies.sweep.job_queue import JobQueue


@dataclass(frozen=True)
class ClusterOptions:
    scheduler: str | None = None  # the address of the user's; None starts one
    workers: int | None = None  # of a local cluster; None is one for each core
    wait_s: float = 120.0

    def __post_init__(self) -> None:
        if self.scheduler is not None and self.workers is not None:
            raise SweepError("--workers sizes the local cluster, so it cannot go with --scheduler")
        if self.scheduler is not None and not self.scheduler.strip():
            raise SweepError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise SweepError(f"--workers must be from 1 to {MAX_WORKERS}; found {self.workers}")
        if not 0 < self.wait_s < float("inf"):
            raise SweepError(f"--wait must be a number of seconds above zero; found {self.wait_s}")


_LOCAL = ClusterOptions()


class SweepObserver:
    """Ignores everything; override what you want to see."""

    def sweep_opened(self, folder: Path, points: int, finished: int, to_run: int) -> None:
        pass

    def point_ended(self, point: int, outcome: PointOutcome) -> None:
        pass

    def noticed(self, text: str) -> None:
        pass


def run_sweep(
    study: Study,
    folder: str | Path | None = None,
    cluster: ClusterOptions = _LOCAL,
    *,
    keep_runs: bool = False,
    observer: SweepObserver | None = None,
) -> Sweep:
    """`folder` must be new, empty or a sweep. None names one under `runs/` after the study."""
    _require_extra()
    folder, observer = Path(folder or _default_folder(study)), observer or SweepObserver()
    require_sweep_folder(folder)
    with tempfile.TemporaryFile() as file, ExitStack() as connections:
        with writing(Path(tempfile.gettempdir())):
            points = plan_points(study, spool := ScenarioSpool(file), observer.noticed)

        @cache
        def queue() -> "JobQueue":
            """A local cluster is started only if there is work for it."""
            from pelagrid_sim.studies.sweep.cluster import local_client, remote_client
            from pelagrid_sim.studies.sweep.job_queue import JobQueue

            if cluster.scheduler:
                client = connections.enter_context(remote_client(cluster.scheduler, cluster.wait_s))
            else:
                client = connections.enter_context(local_client(cluster.workers, len(rows.waiting)))
            return JobQueue(client, spool, keep_runs, cluster.wait_s, observer.noticed)

        versions = queue().versions() if cluster.scheduler else versions_here()
        points = [point if isinstance(point, str) else replace(point, versions=versions) for point in points]
        with locked(folder):
            with writing(folder):  # it would show an earlier grid if this one were stopped
                (folder / REPORT).unlink(missing_ok=True)
            currency = study.scenario.tables.get("currency", "$")  # the base scenario's, even if it is varied
            settings = {"currency": currency, **_settings(study, dict(versions))}
            write_manifest(folder, study.scenario.name, study.grid.axes, settings)
            rows = Rows(folder, study, points, keep_runs)
            observer.sweep_opened(folder, len(points), rows.count("ok"), rows.count("pending"))
            try:
                rows.try_writing()
                for job, outcome in queue().outcomes(list(rows.waiting)) if rows.waiting else ():
                    for point in rows.fill(job, outcome):
                        observer.point_ended(point, outcome)
            finally:
                rows.write()
            return open_sweep(folder)


def _require_extra() -> None:
    if missing := [name for name in ("distributed", "cryptography") if not importlib.util.find_spec(name)]:
        raise SweepError(
            f"sweeps need the optional extra `sweep` ({', '.join(missing)} is not installed); "
            'in Pelagrid\'s source folder, run: pip install ".[sweep]"'
        )


def _settings(study: Study, versions: dict[str, str] | None) -> dict[str, Any]:
    options = {name: value for name, value in asdict(study.options).items() if name not in ("method", "seed")}
    strategies = {strategy.piece: strategy.name for strategy in study.strategies}
    return {
        "days": study.days,
        "start": study.start,
        "options": {**options, "mask_strength": study.mask_strength},
        "strategies": strategies,
        "versions": versions,
    }


def _default_folder(study: Study) -> Path:
    """The same for the same command, so that repeating it continues it."""
    source = Path(study.scenario.folder, Path(study.scenario.source).name)
    request = json.dumps([str(source), study.grid.axes, _settings(study, None)])
    stem = folder_stem(study.scenario.name) or "scenario"
    return RUNS / f"{stem}-sweep-{digest(request.encode())[:8]}"
