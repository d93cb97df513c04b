"""Hands jobs to a cluster a few at a time, and collects their outcomes."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker, wait

from pelagrid_sim.engine.hosts.plain import from_plain, to_plain
from pelagrid_sim.studies.sweep.evaluation import evaluate
from pelagrid_sim.studies.sweep.grid import SweepError
from pelagrid_sim.studies.sweep.job import Job, PointOutcome, Versions, mismatch, versions_here
from pelagrid_sim.studies.sweep.plan import ScenarioSpool
from pelagrid_transport.codec import pack, unpack

_POLL_S = 0.25
_NOTICE_AFTER_S = 10.0
_LOST_ITS_WORKERS = PointOutcome(
    "failed", "every worker that tried this point was lost; it may need more memory"
)


@dataclass
class JobQueue:
    client: Client
    spool: ScenarioSpool
    keep_runs: bool
    wait_s: float  # for a worker, while there is none
    on_notice: Callable[[str], None]

    def __post_init__(self) -> None:
        self._workers: set[str] = set()
        self._had_workers_at, self._said_waiting = time.monotonic(), False

    def versions(self) -> Versions:
        """Those that all the workers have, once there are any."""
        answers: dict[str, Any] = {}
        with _scheduler_needed():
            while not answers:
                self._count_workers()
                answers = self.client.run(versions_here, on_error="return")
                time.sleep(0 if answers else _POLL_S)
        for answer in answers.values():
            if isinstance(answer, BaseException):
                raise _unfit(answer)
        first, *others = (tuple(map(tuple, answer)) for answer in answers.values())
        for other in others:
            if unequal := mismatch(first, other):
                raise SweepError(f"the workers' libraries differ ({unequal}); install the same ones on all")
        return first

    def outcomes(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, PointOutcome]]:
        """In the order that they finish. Dask itself gives a lost worker's jobs to another."""
        suspects = []
        with _scheduler_needed():
            for job, outcome in self._stream(jobs, alone=False):
                if outcome is _LOST_ITS_WORKERS:
                    suspects.append(job)
                else:
                    yield job, outcome
            # Dask blames every job that a dying worker held, even those that were only waiting there.
            yield from self._stream(suspects, alone=True)

    def _stream(self, jobs: Iterable[Job], alone: bool) -> Iterator[tuple[Job, PointOutcome]]:
        waiting = deque(jobs)
        running: dict[Future[bytes], Job] = {}
        while waiting or running:
            self._count_workers()
            while waiting and len(running) < (1 if alone else len(self._workers) + 1):
                running[self._submit(waiting[0])] = waiting[0]
                waiting.popleft()
            with suppress(TimeoutError):
                wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                if outcome := self._collect(future):
                    future.release()
                    yield running.pop(future), outcome

    def _submit(self, job: Job) -> "Future[bytes]":
        arguments = pack(to_plain(job)), self.spool.read(job.scenario_digest), self.keep_runs
        future: Future[bytes] = self.client.submit(evaluate, *arguments, pure=False)
        return future

    def _collect(self, future: "Future[bytes]") -> PointOutcome | None:
        """None if the result went down with its worker, and is being computed again."""
        if future.status == "error":
            error = future.exception()
            if isinstance(error, KilledWorker):
                return _LOST_ITS_WORKERS
            raise _unfit(error)
        try:
            outcome: PointOutcome = from_plain(PointOutcome, unpack(future.result(timeout=self.wait_s)))
            return outcome
        except TimeoutError:
            return None

    def _count_workers(self) -> None:
        if self.client.status != "running":
            raise ConnectionError
        threads: Any = self.client.sync(self.client.scheduler.ncores, callback_timeout=self.wait_s)  # type: ignore[union-attr]
        if lost := self._workers - set(threads):
            self.on_notice(f"lost {len(lost)} of {len(self._workers)} workers; their points will run again")
        self._workers, now = set(threads), time.monotonic()
        if self._workers:
            self._had_workers_at, self._said_waiting = now, False
        elif now - self._had_workers_at > self.wait_s:
            raise SweepError(f"the cluster has had no worker for {self.wait_s:g} s (--wait)")
        elif now - self._had_workers_at > _NOTICE_AFTER_S and not self._said_waiting:
            self.on_notice(f"waiting up to {self.wait_s:g} s for a worker to join the cluster")
            self._said_waiting = True


@contextmanager
def _scheduler_needed() -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError):
        raise SweepError("the Dask scheduler was lost, or cancelled the sweep's work") from None


def _unfit(error: BaseException | None) -> SweepError:
    return SweepError(
        f"the cluster cannot run a point ({type(error).__name__}: {error}); "
        "install the same Pelagrid and Python on its scheduler and its workers"
    )
