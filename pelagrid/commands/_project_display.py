"""Shows a sizing or an appraisal: its progress on standard error, and its tables at the end."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from pelagrid.commands._printing import print_table, progress_bar, say, say_where
from pelagrid_sim.inputs.scenario.files import SCENARIO_FILE
from pelagrid_sim.outputs.runs import layout
from pelagrid_sim.report import appraisal_page, sizing_page
from pelagrid_sim.studies.appraisal.appraising import Appraisal
from pelagrid_sim.studies.replays import StudyObserver
from pelagrid_sim.studies.sizing.designs import Sizing
from pelagrid_sim.wording import count_of

_LOG_EVERY_S = 10.0  # where there is no terminal for a bar


class _Display(StudyObserver):
    def __init__(self, progress: Progress) -> None:
        self._progress, self._bar = progress, progress.add_task("Reading", total=None)
        self.task, self._logged_at = "", 0.0

    def progressed(self, task: str, done: int, total: int | None) -> None:
        if task != self.task:  # a bar cannot go back to an unknown total
            self._progress.remove_task(self._bar)
            self._bar = self._progress.add_task(task, total=total)
        self._progress.update(self._bar, completed=done)
        if self._progress.disable and (
            task != self.task or time.monotonic() > self._logged_at + _LOG_EVERY_S
        ):
            self.noticed(f"{task}: {done:,}" + (f" of {total:,}" if total else ""))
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
    tables = appraisal_page.cost_rows, appraisal_page.party_rows, appraisal_page.swing_rows
    _say_all(
        console, [table(appraisal) for table in tables], appraisal_page.remarks(appraisal), appraisal.warnings
    )
    say(console, f"Results: {appraisal.folder / layout.APPRAISAL}")
    say(console, f"Report: {appraisal.folder / layout.APPRAISAL_PAGE}")
    say(console, f"Workbook: {appraisal.folder / layout.WORKBOOK}")


def print_sizing(sizing: Sizing) -> None:
    console, part = (
        Console(),
        f", planned on {sizing.planned_days}" if sizing.planned_days < sizing.days else "",
    )
    say(console, f"{sizing.name}: sized for {count_of(sizing.days, 'day')}{part}", "bold")
    tables = sizing_page.size_rows, sizing_page.figure_rows, sizing_page.design_rows
    _say_all(console, [table(sizing) for table in tables], sizing_page.remarks(sizing), sizing.warnings)
    say(console, f"Scenario: {sizing.folder / SCENARIO_FILE}")
    say_where(console, sizing.folder)


def _say_all(
    console: Console, tables: list[appraisal_page.Rows], remarks: list[str], warnings: list[str]
) -> None:
    for headings, *rows in tables:
        if rows:
            print_table(console, headings, rows)
    for text in remarks:
        say(console, text)
    for text in warnings:
        say(console, f"WARNING: {text}", "bold red")
