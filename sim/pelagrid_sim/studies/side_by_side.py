"""Makes several runs, one after another in this process or side by side in workers.

A worker runs this module as its program, with all parties in its own process. It claims each run that is
left by making a folder for it in a scratch folder, and leaves the outcome there.
"""

import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from pelagrid_market.errors import PelagridError
from pelagrid_sim.durable import replace_text
from pelagrid_sim.engine.hosts.bundles import with_mask_secret
from pelagrid_sim.engine.hosts.process import ChildProcess, end_with_parent, read_briefing
from pelagrid_sim.inputs.options import HostOptions, RunOptions, UserCode
from pelagrid_sim.inputs.scenario import Resolved, load_bundle, write_resolved
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.outputs.runs import RunFolderError, open_run
from pelagrid_sim.outputs.runs.layout import MANIFEST
from pelagrid_sim.studies.running import RunObserver, resume_run, run_scenario
from pelagrid_sim.wording import first_cause

_POLL_S = 0.05


@dataclass(frozen=True)
class Job:
    folder: Path
    options: RunOptions
    secret: str | None  # of its twin
    resume: bool = False  # its folder may hold the beginning of this run


@dataclass(frozen=True)
class Outcome:
    seconds: float  # of the run with its audit
    failure: str = ""
    fatal: bool = False  # the disk is at fault, and would fail every run after this one
    notices: list[str] = field(default_factory=list)  # that a worker could not pass on at once


def usable_cores() -> int:
    from joblib import cpu_count  # heeds affinity and a container's quota

    return int(cpu_count())


def run_all(
    scenario: Resolved, jobs: Sequence[Job], hosts: HostOptions, workers: int, observer: RunObserver
) -> Generator[tuple[int, Outcome], None, None]:
    """Each job's index and outcome, as it ends. Closing the iterator ends the workers."""
    if min(workers, len(jobs)) == 1:
        yield from ((index, _run(scenario, job, hosts, observer)) for index, job in enumerate(jobs))
        return
    with tempfile.TemporaryDirectory(prefix="pelagrid-", ignore_cleanup_errors=True) as scratch:
        write_resolved(scenario, Path(scratch, "scenario"))
        told = [(os.fspath(job.folder), vars(job.options), job.secret, job.resume) for job in jobs]
        briefing = json.dumps(
            [told, vars(hosts.code), scratch], default=lambda number: number.item()
        ).encode()
        for index, outcome in _from_workers(min(workers, len(jobs)), len(jobs), briefing, Path(scratch)):
            for text in outcome.notices:
                observer.noticed(f"{jobs[index].folder.name}: {text}")
            if not outcome.failure:
                observer.run_finished(jobs[index].folder)
            yield index, outcome


def _from_workers(count: int, jobs: int, briefing: bytes, scratch: Path) -> Iterator[tuple[int, Outcome]]:
    """A worker that dies fails the run that it had claimed, and another takes its place."""
    left, processes = set(range(jobs)), list[ChildProcess]()

    def start() -> None:
        processes.append(ChildProcess(__name__, str(len(processes))))
        processes[-1].brief(briefing)

    try:
        for _ in range(count):
            start()
        while left:
            time.sleep(_POLL_S)
            deaths = [process.cause_of_death() for process in processes]
            for index in sorted(left):
                claim = scratch / str(index)
                owner = next((int(each.suffix[1:]) for each in claim.glob("worker.*")), None)
                if (claim / "outcome").exists():
                    outcome = Outcome(**json.loads((claim / "outcome").read_bytes()))
                elif owner is not None and owner < len(deaths) and deaths[owner]:
                    outcome = Outcome(0.0, f"its worker {deaths[owner]}")
                    start()
                else:
                    continue
                left.remove(index)
                yield index, outcome
            if left and len(deaths) == len(processes) and all(deaths):
                raise PelagridError(f"the last worker {deaths[-1]}; try --workers 1")
    finally:
        for process in processes:
            process.kill()
            process.reap()


def _run(scenario: Resolved, job: Job, hosts: HostOptions, observer: RunObserver) -> Outcome:
    began = time.monotonic()
    try:
        if job.resume and (job.folder / MANIFEST).exists() and open_run(job.folder).days_done:
            resume_run(job.folder, hosts=hosts, observer=observer)
            return Outcome(math.nan)  # the time of its first part is lost
        if not job.options.aggregator:  # which leaves neither prices nor bids to decide
            hosts = replace(hosts, code=replace(hosts.code, operator=None, aggregator=None))
        scenario = scenario if job.secret is None else with_mask_secret(scenario, job.secret)
        run_scenario(
            scenario,
            job.options,
            job.folder,
            overwrite=job.resume,
            hosts=hosts,
            observer=observer,
            audit=True,
        )
    except PelagridError as error:
        return Outcome(time.monotonic() - began, str(error), isinstance(error, RunFolderError))
    return Outcome(time.monotonic() - began)


class _Notices(RunObserver):
    def __init__(self) -> None:
        self.texts: list[str] = []

    def day_saved(self, summary: DaySummary) -> None:
        self.texts += summary.warnings
        if summary.fallback:
            self.noticed(f"day {summary.day} fell back to the safe dispatch: {first_cause(summary.fallback)}")

    def noticed(self, text: str) -> None:
        self.texts.append(text)


def main(number: str) -> None:
    end_with_parent()
    told, code, scratch = json.loads(read_briefing())
    scenario, hosts = (
        load_bundle(Path(scratch, "scenario")),
        HostOptions(in_process=True, code=UserCode(**code)),
    )
    for index, (folder, options, *rest) in enumerate(told):
        job = Job(Path(folder), RunOptions(**options), *rest)
        claim, notices = Path(scratch, str(index)), _Notices()
        try:
            claim.mkdir()
        except FileExistsError:
            continue
        (claim / f"worker.{number}").touch()
        outcome = replace(_run(scenario, job, hosts, notices), notices=list(dict.fromkeys(notices.texts)))
        replace_text(claim / "outcome", json.dumps(asdict(outcome)))


if __name__ == "__main__":
    main(sys.argv[1])
