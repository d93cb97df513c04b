"""Runs one `pelagrid` command to its end, and measures it whole, start-up included."""

import subprocess
import time
from dataclasses import dataclass

from benchmarks.hosting.commands import PELAGRID
from benchmarks.memory import PeakMemory


class CommandFailed(SystemExit):
    """Ends a benchmark with what the command wrote to standard error."""


@dataclass(frozen=True)
class Usage:
    seconds: float
    memory_mb: float  # the peak, with all the processes that it started


def run_seconds(*words: object) -> float:
    """Without a watcher of memory, which would take its share of the cores."""
    began = time.perf_counter()
    with _start(words) as process:
        _finish(process)
    return time.perf_counter() - began


def run_usage(*words: object) -> Usage:
    began = time.perf_counter()
    with _start(words) as process, PeakMemory(process.pid) as peak:
        _finish(process)
    return Usage(time.perf_counter() - began, peak.mb)


def _start(words: tuple[object, ...]) -> subprocess.Popen[str]:
    command = [*PELAGRID, *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def _finish(process: subprocess.Popen[str]) -> None:
    log = process.communicate()[1]
    if process.returncode:
        raise CommandFailed(log or f"{process.args!r} ended with status {process.returncode}")
