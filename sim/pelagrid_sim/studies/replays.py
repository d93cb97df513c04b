"""The runs that a study needs. Each has a folder named after its inputs, so a repeat reuses or continues it.

A worker runs this module as its program, and finishes each folder that it is sent.
"""

import os
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from pelagrid_market.errors import PelagridError
from pelagrid_sim.engine.hosts.plain import to_plain
from pelagrid_sim.engine.hosts.process import ChildProcess, end_with_parent, read_parcel, write_parcel
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.runs import Run, RunFolderError, layout, open_run
from pelagrid_sim.outputs.runs.claim import locked
from pelagrid_sim.outputs.runs.manifest import new_manifest
from pelagrid_sim.outputs.runs.reader import read_checkpoint
from pelagrid_sim.outputs.runs.writer import begin_run
from pelagrid_sim.studies.running import RunObserver, resume_run
from pelagrid_sim.studies.sweep.job import code_digest, digest, versions_here
from pelagrid_transport.codec import pack

_POLL_S = 0.5
_DONE = b"done"


class StudyObserver:
    """Ignores everything; override what you want to see."""

    def progressed(self, task: str, done: int, total: int | None) -> None:
        pass

    def noticed(self, text: str) -> None:
        pass


def fingerprint(*inputs: object) -> str:
    return digest(pack(to_plain((*inputs, code_digest(), versions_here()))))[:12]


class Replays:
    """With several workers a run begins as soon as one is free. With one, it is made here when waited for."""

    def __init__(self, folder: Path, observer: StudyObserver, workers: int = 1) -> None:
        self._folder, self._observer = folder, observer
        self._pool = ThreadPoolExecutor(workers) if workers > 1 else None
        self._days: dict[Path, int] = {}
        self._begun: dict[Path, Future[None]] = {}
        self._workers: dict[int, ChildProcess] = {}  # by thread
        self._closing, self._closed = threading.Lock(), False

    def __enter__(self) -> "Replays":
        return self

    def __exit__(self, *error: object) -> None:
        with self._closing:
            self._closed = True
        for worker in self._workers.values():
            worker.kill()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.reap()

    def add(self, resolved: Resolved, options: RunOptions) -> Path:
        folder = self._folder / fingerprint(resolved, options)
        if folder not in self._days:
            self._days[folder] = resolved.days
            if not (folder / layout.MANIFEST).exists():
                with locked(folder):
                    begin_run(folder, new_manifest(resolved, options, {}), resolved)
            if self._pool and not open_run(folder).complete:
                self._begun[folder] = self._pool.submit(self._in_worker, folder)
        return folder

    def finished(self, folders: Sequence[Path], task: str) -> list[Run]:
        distinct = list(dict.fromkeys(folders))

        def show() -> None:
            done = sum(map(self._days_done, distinct))
            self._observer.progressed(task, done, sum(self._days[each] for each in distinct))

        class EachDay(RunObserver):
            def day_saved(self, summary: object) -> None:
                show()

        for folder in distinct:
            if (begun := self._begun.get(folder)) is None:
                resume_run(folder, observer=EachDay())
                continue
            while wait([begun], _POLL_S).not_done:
                show()
            begun.result()
        show()
        return [open_run(folder) for folder in folders]

    def _days_done(self, folder: Path) -> int:
        with suppress(RunFolderError):  # only an unfinished run has a checkpoint
            return max(read_checkpoint(folder))
        return self._days[folder]

    def _in_worker(self, folder: Path) -> None:
        with self._closing:
            if self._closed:
                return
            if (thread := threading.get_ident()) not in self._workers:
                self._workers[thread] = ChildProcess(__name__, answers=True)
        self._workers[thread].send(os.fsencode(folder))
        if (answer := self._workers[thread].receive()) != _DONE:
            raise PelagridError(answer.decode() or f"the worker that ran {folder} died; try --workers 1")


def main() -> None:
    end_with_parent()
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # what a solver prints is no answer
    while folder := read_parcel(sys.stdin.buffer):
        try:
            resume_run(os.fsdecode(folder))
        except PelagridError as error:
            write_parcel(answers, str(error).encode(errors="replace"))
        else:
            write_parcel(answers, _DONE)


if __name__ == "__main__":
    main()
