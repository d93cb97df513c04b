"""A process that takes half of each batch of a long search, while a core is idle. It runs this module."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import psutil

from pelagrid_market.convex.batches import Batch, Solved, helper
from pelagrid_sim.engine.hosts.plain import from_plain, to_plain
from pelagrid_sim.engine.hosts.process import ChildProcess, end_with_parent, read_parcel, write_parcel
from pelagrid_transport.codec import pack, unpack

_PATIENCE_S = 0.2  # of batches, before a process is worth its start


class SecondCore:
    """Until the process is ready, and if it dies, both halves are solved here."""

    def __init__(self) -> None:
        self._process: ChildProcess | None = None
        self._ready = threading.Event()
        self._alone_s = self._idle_s = 0.0

    def solve(self, own: Batch, other: Batch) -> tuple[Solved, Solved]:
        if not (self._process and self._ready.is_set()):
            with self._watching_the_cores():
                return own.solve(), other.solve()
        self._ready.clear()  # for good, unless the answer is read
        self._process.send(pack(to_plain(other)))
        solved = own.solve()
        if not (answer := self._process.receive()):
            return solved, other.solve()
        self._ready.set()
        return solved, from_plain(Solved, unpack(answer))

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.reap()

    @contextmanager
    def _watching_the_cores(self) -> Iterator[None]:
        began, idle_s = time.monotonic(), _idle_s()
        yield
        self._alone_s += time.monotonic() - began
        self._idle_s += _idle_s() - idle_s
        if self._process is None and self._alone_s >= _PATIENCE_S:
            if self._idle_s >= self._alone_s / 2:
                self._start()
            self._alone_s = self._idle_s = 0.0

    def _start(self) -> None:
        with suppress(OSError):
            self._process = ChildProcess(__name__, answers=True)
            threading.Thread(target=self._await, args=(self._process,), daemon=True).start()

    def _await(self, process: ChildProcess) -> None:
        if process.receive():
            self._ready.set()


def _idle_s() -> float:
    """Added up over the cores that this process may use."""
    cores = psutil.cpu_times(percpu=True)
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(cores))
    return float(sum(each.idle for number, each in enumerate(cores) if number in usable))


@contextmanager
def second_core() -> Iterator[None]:
    with closing(SecondCore()) as core:
        token = helper.set(core)
        try:
            yield
        finally:
            helper.reset(token)


def main() -> None:
    end_with_parent()
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # so that nothing a solver prints is taken for an answer
    with suppress(OSError):  # the parent has gone
        write_parcel(answers, b"ready")
        while parcel := read_parcel(sys.stdin.buffer):
            write_parcel(answers, pack(to_plain(from_plain(Batch, unpack(parcel)).solve())))


if __name__ == "__main__":
    main()
