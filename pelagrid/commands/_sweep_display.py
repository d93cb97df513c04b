"""Shows a sweep: its progress on standard error, and the head of its table at the end."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from pelagrid.commands._printing import print_table, progress_bar, say, say_flags, say_where
from pelagrid_sim.durable import latest_table
from pelagrid_sim.report.measures import figures, label
from pelagrid_sim.report.sweep_page import sweep_flags
from pelagrid_sim.studies.sweep import Sweep
from pelagrid_sim.studies.sweep.job import PointOutcome
from pelagrid_sim.studies.sweep.sweeping import SweepObserver
from pelagrid_sim.studies.sweep.table import TABLE

_ROWS_SHOWN = 20
_COLUMNS = ["operator_cost", "aggregator_profit", "system_cost", "lcoe", "renewable_share", "emission_t"]
_COLUMNS += ["shed_mwh", "expected_forced_shed_mwh", "reliability"]


class _SweepDisplay(SweepObserver):
    def __init__(self, progress: Progress) -> None:
        self._progress, self._task = progress, progress.add_task("", total=None)
        self.finished: int | None = None
        self.points = 0

    def sweep_opened(self, folder: Path, points: int, finished: int, to_run: int) -> None:
        self.points, self.finished = points, finished
        self._progress.update(self._task, total=to_run)
        invalid = f", {count:,} invalid" if (count := points - finished - to_run) else ""
        self.noticed(f"Sweeping into {folder}: {to_run:,} to run, {finished:,} already finished{invalid}")

    def point_ended(self, point: int, outcome: PointOutcome) -> None:
        self._progress.advance(self._task)
        if outcome.status != "ok":
            self.noticed(f"point {point} failed: {outcome.reason}")
            return
        self.finished = (self.finished or 0) + 1
        if self._progress.disable:
            self.noticed(f"point {point} saved ({self.finished:,} of {self.points:,})")

    def noticed(self, text: str) -> None:
        say(self._progress.console, text)


@contextmanager
def sweep_progress() -> Iterator[SweepObserver]:
    with progress_bar(
        BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    ) as progress:
        display = _SweepDisplay(progress)
        try:
            yield display
        except BaseException:
            if display.finished:
                saved = f"{display.finished:,} of {display.points:,} points are saved"
                display.noticed(f"{saved}; repeat the command to continue")
            raise


def print_sweep(sweep: Sweep) -> None:
    console, table = Console(), sweep.table
    finished = (table["status"] != "failed").sum()
    say(console, f"{sweep.scenario}: {finished:,} of {len(table):,} points finished", "bold")
    keys = [key for key in _COLUMNS if key != "lcoe" or sweep.has_investments]
    headings = ["Point", *(" .".join(name.rsplit(".", 2)) for name in sweep.varied), *map(label, keys)]
    cells = (
        [str(row[name]) for name in ("point", *sweep.varied)]
        + (figures(row, keys, sweep.currency) if row["status"] == "ok" else [row["status"]])
        for row in sweep.rows(table.head(_ROWS_SHOWN))
    )
    print_table(console, headings, cells)
    if len(table) > _ROWS_SHOWN:
        say(console, f"... and {len(table) - _ROWS_SHOWN:,} more")
    say_flags(console, sweep_flags(table))
    say_where(console, latest_table(sweep.folder / TABLE), sweep.folder / TABLE)
