"""Watches the memory of a process and of all that it started."""

import threading
from contextlib import suppress

import psutil


def family_mb(root: psutil.Process) -> float:
    """Resident memory, added up. Libraries that the processes share are counted in each."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in root, *root.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
    return total / 1e6


class PeakMemory:
    """Looks twenty times a second while its block runs."""

    def __init__(self, pid: int | None = None) -> None:
        self._root, self._done = psutil.Process(pid), threading.Event()
        self._thread = threading.Thread(target=self._watch)
        self.mb = 0.0

    def __enter__(self) -> "PeakMemory":
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._done.wait(0.05):
            self.mb = max(self.mb, family_mb(self._root))
