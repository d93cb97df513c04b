"""Shows a sweep: its progress on standard error, and the head of its table at the end."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from pelagrid.commands._terminal import say, say_if_held
from pelagrid_sim.durable import latest_table
from pelagrid_sim.report.wording import energy
from pelagrid_sim.studies.sweep import Sweep
from pelagrid_sim.studies.sweep.job import PointOutcome
from pelagrid_sim.studies.sweep.sweeping import SweepObserver
from pelagrid_sim.studies.sweep.table import TABLE
from pelagrid_sim.wording import money, printable

_ROWS_SHOWN = 20
_FAILURES_SHOWN = 5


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
    console = Console(stderr=True)
    columns = BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        display = _SweepDisplay(progress)
        try:
            yield display
        except BaseException:
            if display.finished:
                saved = f"{display.finished:,} of {display.points:,} points are saved"
                display.noticed(f"{saved}; repeat the command to continue")
            raise


def print_sweep(sweep: Sweep, report: Path | None) -> None:
    console, table = Console(), sweep.table
    failed = table[table["status"] == "failed"]
    say(console, f"{sweep.scenario}: {len(table) - len(failed):,} of {len(table):,} points finished", "bold")
    head = _head(sweep)
    # A figure that is cut to fit would read as another figure.
    head.width = console.measure(head, options=console.options.update_width(10_000)).maximum
    console.print(head, crop=False)
    if len(table) > _ROWS_SHOWN:
        say(console, f"... and {len(table) - _ROWS_SHOWN:,} more")
    if len(failed):
        say(console, f"WARNING: {len(failed):,} failed; the table has each reason", "bold red")
    for point, reason in failed["reason"].head(_FAILURES_SHOWN).items():
        say(console, f"  point {point}: {reason}")
    if fallen := int((table["fallback_days"] > 0).sum()):
        say(console, f"WARNING: {fallen:,} had days that fell back to the safe dispatch", "bold red")
    say_if_held(console, sweep.folder / TABLE)
    say(console, f"Results: {latest_table(sweep.folder / TABLE)}")
    if report:
        say(console, f"Report: {report}")


def _head(sweep: Sweep) -> Table:
    paid = partial(money, currency=sweep.currency)
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "operator_cost": ("Operator\ncost", paid),
        "aggregator_profit": ("Aggregator\nprofit", paid),
        "system_cost": ("System\ncost", paid),
        **({"lcoe": ("Levelised\ncost", paid)} if sweep.has_investments else {}),
        "renewable_share": ("Renewable\nshare", "{:z.1%}".format),
        "emission_t": ("Carbon", "{:z,.2f} t".format),
        "shed_mwh": ("Planned\nshedding", energy),
        "expected_forced_shed_mwh": ("Forced\nshedding", energy),
        "reliability": ("Reliability", "{:.2%}".format),
    }
    varied = [name for name, labels in sweep.axes.items() if len(labels) > 1]
    head = Table(box=None, padding=(0, 0, 0, 2))
    keys = ["\n.".join(map(printable, name.rsplit(".", 2))) for name in varied]
    for heading in "Point", *keys, *(heading for heading, _ in columns.values()):
        head.add_column(Text(heading), justify="right")
    for row in sweep.table.head(_ROWS_SHOWN).to_dict("records"):
        figures = ["-" if math.isnan(row[key]) else shown(row[key]) for key, (_, shown) in columns.items()]
        cells = [
            row["point"],
            *(row[name] for name in varied),
            *(figures if row["status"] == "ok" else [row["status"]]),
        ]
        head.add_row(*(Text(printable(str(cell))) for cell in cells))
    return head
