"""Shows a run's progress on standard error: one live line in a terminal, and plain lines in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from pelagrid.commands._terminal import say
from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.options import HostOptions, as_words
from pelagrid_sim.outputs.results.summary import DaySummary
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.studies.running import RunObserver
from pelagrid_sim.wording import command_line, money
from pelagrid_transport.messages.stages import SolverProgress

_LOG_EVERY_S = 2.0


class _Display(RunObserver):
    def __init__(self, progress: Progress, currency: str) -> None:
        self._paid = partial(money, currency=currency)
        self._progress, self._task = progress, progress.add_task("starting the agents", total=None)
        self.folder: Path | None = None
        self._day, self._days, self._next_log = "", 0, 0.0

    def run_opened(self, folder: Path, days_done: int, days: int) -> None:
        self.folder, self._days = folder, days
        self._progress.update(self._task, total=days if days > 1 else None, completed=days_done)
        self._print(f"{f'Resuming at day {days_done} in' if days_done else 'Running into'} {folder}")

    def day_opened(self, day: int) -> None:
        self._day = f"day {day}"
        self._next_log = time.monotonic() + (_LOG_EVERY_S if self._days > 1 else 0)

    def stage_begun(self, stage: str) -> None:
        self._progress.update(self._task, description=f"{self._day}: {stage}")

    def solver_progressed(self, progress: SolverProgress) -> None:
        upper, lower = progress.upper_bound, progress.lower_bound
        text = f"{self._day}: " + ("no prices yet" if upper is None else f"best cost {self._paid(upper)}")
        if lower is not None:
            text += f", lower bound {self._paid(lower)}"
        if upper and lower is not None:
            text += f", gap {(upper - lower) / abs(upper):.2%}"
        self._progress.update(self._task, description=text)
        if self._progress.disable and time.monotonic() >= self._next_log:
            self._next_log = time.monotonic() + _LOG_EVERY_S
            self._print(text)

    def day_saved(self, summary: DaySummary) -> None:
        self._progress.advance(self._task)
        if summary.fallback:
            self._print(
                f"WARNING: day {summary.day} fell back to the safe dispatch: {summary.fallback}", "bold red"
            )
        elif self._progress.disable and self._days > 1:
            self._print(f"day {summary.day} saved: operator cost {self._paid(summary.operator_cost)}")

    def noticed(self, text: str) -> None:
        self._print(text)

    def _print(self, text: str, style: str = "") -> None:
        say(self._progress.console, text, style)


@contextmanager
def live_progress(hosts: HostOptions, currency: str) -> Iterator[RunObserver]:
    console = Console(stderr=True)
    columns = (
        SpinnerColumn(),
        BarColumn(12),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        display = _Display(progress, currency)
        try:
            yield display
        except BaseException:
            with suppress(PelagridError):
                if display.folder and not (run := open_run(display.folder)).complete:
                    saved = f"{run.days_done} of {run.manifest.days} days are saved"
                    agents = "start the agents again and " * bool(hosts.listen)
                    display.noticed(f"{saved}; {agents}continue with: {_resume_command(run.folder, hosts)}")
            raise


def _resume_command(folder: Path, hosts: HostOptions) -> str:
    """A run folder holds no key and causes no import, so the command must name those again."""
    return command_line("pelagrid", "resume", folder, *as_words(hosts), *as_words(hosts.code))
