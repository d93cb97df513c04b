"""Turns what the command line would print in passing into Python warnings."""

import warnings
from pathlib import Path

from pelagrid_sim.observer import RunObserver
from pelagrid_sim.results.summary import DaySummary


class Notices(RunObserver):
    """Keeps them for the end, so that a filter which makes warnings errors cannot stop a run halfway."""

    def __init__(self) -> None:
        self._texts: list[str] = []
        self._folder = Path()
        self._fallen: dict[Path, list[str]] = {}

    def run_opened(self, folder: Path, days_done: int, days: int) -> None:
        self._folder = folder

    def day_saved(self, summary: DaySummary) -> None:
        self._texts += [text for text in summary.warnings if text not in self._texts]
        if summary.fallback:
            self._fallen.setdefault(self._folder, []).append(f"day {summary.day}: {summary.fallback}")

    def noticed(self, text: str) -> None:
        self._texts.append(text)

    def warn(self) -> None:
        """At the line that called our caller."""
        fallbacks = [
            f"{len(days)} of the days in {folder} fell back to the safe dispatch, first {days[0]}"
            for folder, days in self._fallen.items()
        ]
        for text in (*self._texts, *fallbacks):
            warnings.warn(text, RuntimeWarning, stacklevel=3)
