"""Shows a sizing or an appraisal: its progress on standard error, and its tables at the end."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from pelagrid.commands._printing import print_table, progress_bar, say
from pelagrid_sim.outputs.runs import layout
from pelagrid_sim.report import appraisal_page
from pelagrid_sim.studies.appraisal.appraising import Appraisal
from pelagrid_sim.studies.replays import StudyObserver
from pelagrid_sim.wording import count_of

_LOG_EVERY_S = 10.0  # where there is no terminal for a bar


class _Display(StudyObserver):
    def __init__(self, progress: Progress) -> None:
        self._progress, self._bar = progress, progress.add_task("Reading", total=None)
        self.task, self._logged_at = "", 0.0

    def progressed(self, task: str, done: int, total: int) -> None:
        self._progress.update(self._bar, description=task, completed=done, total=total)
        if self._progress.disable and (
            task != self.task or time.monotonic() > self._logged_at + _LOG_EVERY_S
        ):
            self.noticed(f"{task}: {done:,} of {total:,}")
            self._logged_at = time.monotonic()
        self.task = task

    def noticed(self, text: str) -> None:
        say(self._progress.console, text)


@contextmanager
def study_progress() -> Iterator[StudyObserver]:
    columns = TextColumn("{task.description}"), BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()
    with progress_bar(*columns) as progress:
        display = _Display(progress)
        try:
            yield display
        except KeyboardInterrupt:
            if display.task:
                display.noticed("What is finished is saved; repeat the command to continue")
            raise


def print_appraisal(appraisal: Appraisal) -> None:
    console, project = Console(), appraisal.project
    terms = f"{count_of(project.finance.years, 'year')} at {100 * project.rate:g}%"
    say(
        console,
        f"{appraisal.name}: {terms}, from {count_of(appraisal.days, 'day')} under {appraisal.method}",
        "bold",
    )
    for table in appraisal_page.cost_rows, appraisal_page.party_rows, appraisal_page.swing_rows:
        headings, *rows = table(appraisal)
        if rows:
            print_table(console, headings, rows)
    _say_all(console, appraisal_page.remarks(appraisal), appraisal.warnings)
    say(console, f"Results: {appraisal.folder / layout.APPRAISAL}")
    say(console, f"Report: {appraisal.folder / layout.APPRAISAL_PAGE}")
    say(console, f"Workbook: {appraisal.folder / layout.WORKBOOK}")


def _say_all(console: Console, remarks: list[str], warnings: list[str]) -> None:
    for text in remarks:
        say(console, text)
    for text in warnings:
        say(console, f"WARNING: {text}", "bold red")
