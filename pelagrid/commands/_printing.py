"""Lines, tables and progress bars, in which users' names stay text."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, ProgressColumn
from rich.table import Table
from rich.text import Text

from pelagrid_sim.durable import latest_table
from pelagrid_sim.report import REPORT
from pelagrid_sim.report.wording import Flag
from pelagrid_sim.wording import printable

_HYPHENS = str.maketrans("−–", "--")  # in figures, for terminals that have only ASCII


def say(console: Console, text: str, style: str = "") -> None:
    """One unbroken line, in which users' names are neither markup nor control characters."""
    console.print(Text(printable(text), style), soft_wrap=True)


def print_table(console: Console, headings: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    """As wide as it needs: a figure that is cut to fit would read as another."""
    table = Table(box=None, padding=(0, 0, 0, 2))
    for heading in headings:
        lines = textwrap.wrap(printable(heading), 7, break_long_words=False, break_on_hyphens=False)
        table.add_column(Text("\n".join(lines)), justify="right" if heading else "left")
    for name, *cells in rows:
        table.add_row(Text(printable(name)), *(Text(printable(cell).translate(_HYPHENS)) for cell in cells))
    table.width = Console(width=10_000).measure(table).maximum
    console.print(table, crop=False)


def say_flags(console: Console, flags: Iterable[Flag]) -> None:
    for flag in flags:
        say(console, f"WARNING: {flag.title}: {flag.text}", "bold red")


def say_where(console: Console, results: Path, table: Path | None = None) -> None:
    """`results` is a folder, or the latest version of its `table`."""
    if table and (latest := latest_table(table)) != table:
        say(console, f"WARNING: {table} was open or read-only, so the new table is {latest}", "bold red")
    say(console, f"Results: {results}")
    if (report := (table.parent if table else results) / REPORT).is_file():
        say(console, f"Report: {report}")


def progress_bar(*columns: ProgressColumn) -> Progress:
    """On standard error, and disabled unless that is a terminal."""
    console = Console(stderr=True)
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
