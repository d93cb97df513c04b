"""Runs one point on a worker, from bytes to bytes."""

import io
import tempfile
import threading
import time
import zipfile
from pathlib import Path

from pelagrid_agents.strategies.parameters import split_parameters
from pelagrid_sim.engine.hosts.errors import diagnose
from pelagrid_sim.engine.hosts.plain import from_plain, to_plain
from pelagrid_sim.inputs.options import HostOptions, UserCode
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.results.summary import gap_between
from pelagrid_sim.outputs.runs import Run, layout
from pelagrid_sim.studies.running import run_scenario
from pelagrid_sim.studies.sweep.grid import SweepError
from pelagrid_sim.studies.sweep.job import (
    Job,
    PointOutcome,
    Strategy,
    code_digest,
    digest,
    mismatch,
    read_strategy,
    versions_here,
)
from pelagrid_transport.codec import pack, unpack

# A worker may have several threads, but a run sets the BLAS's threads for its whole process.
_ONE_AT_A_TIME = threading.Lock()


def evaluate(job: bytes, scenario: bytes, keep_run: bool) -> bytes:
    """Takes a packed `Job` and `Resolved`, and returns a packed `PointOutcome`."""
    try:
        with (
            _ONE_AT_A_TIME,
            tempfile.TemporaryDirectory(prefix="pelagrid-", ignore_cleanup_errors=True) as scratch,
        ):
            outcome = _run(job, scenario, keep_run, Path(scratch))
    except Exception as error:
        outcome = PointOutcome("failed", diagnose(error)[1])
    return pack(to_plain(outcome))


def _run(packed_job: bytes, scenario: bytes, keep_run: bool, scratch: Path) -> PointOutcome:
    began, keys = time.perf_counter(), unpack(packed_job)
    if keys["code_digest"] != code_digest():
        raise SweepError("the worker has another version of Pelagrid; install the same one and restart it")
    job = from_plain(Job, keys)
    if unequal := mismatch(job.versions, versions_here()):
        raise SweepError(f"the worker's libraries differ from those that the sweep began with: {unequal}")
    code = UserCode.of({each.piece: _name_here(each, scratch) for each in job.strategies})
    hosts = HostOptions(in_process=True, code=code)
    resolved = from_plain(Resolved, unpack(scenario))
    run = run_scenario(resolved, job.options, scratch / "run", hosts=hosts)
    figures = {**run.summary["totals"], **_optimality(run), "seconds": time.perf_counter() - began}
    figures.pop("owners", None)
    figures.pop("adequacy", None)
    return PointOutcome("ok", figures=figures, run_zip=_zipped(run.folder) if keep_run else None)


def _name_here(strategy: Strategy, scratch: Path) -> str:
    """A strategy's file came with the job; a module must be the worker's own."""
    if not strategy.is_file:
        if read_strategy(strategy.piece, strategy.name) != strategy:
            raise SweepError(f"the worker has another version of the strategy {strategy.name!r}")
        return strategy.name
    file = split_parameters(strategy.name)[0].rpartition(":")[0]
    path = scratch / digest(strategy.piece.encode()) / Path(file).name
    path.parent.mkdir()
    path.write_bytes(strategy.source)
    return f"{path}{strategy.name.removeprefix(file)}"


def _optimality(run: Run) -> dict[str, float | None]:
    """Each day's bound holds from the state that the day began with."""
    days = run.summary["days"]
    horizons = [day["horizon"] or day for day in days]
    bounds = [each["lower_bound"] for each in horizons]
    if None in bounds:
        return {"lower_bound": None, "gap": None}
    gap = gap_between(sum(each["operator_cost"] for each in horizons), sum(bounds))
    return {"lower_bound": None if any(day["horizon"] for day in days) else sum(bounds), "gap": gap}


def _zipped(folder: Path) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in folder.rglob("*"):
            if path.name != layout.LOCK:
                archive.write(path, path.relative_to(folder))
    return content.getvalue()
