"""How a command prints lines, and stops on Ctrl-C or SIGTERM."""

import atexit
import gc
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pelagrid_sim.durable import latest_table
from pelagrid_sim.wording import printable

_AGAIN_S = 0.5
_HAS_TIMER = hasattr(signal, "setitimer")


def say(console: Console, text: str, style: str = "") -> None:
    """One unbroken line, in which users' names are neither markup nor control characters."""
    console.print(Text(printable(text), style), soft_wrap=True)


def table_of(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> Table:
    """As wide as it needs, to be printed uncropped: a figure that is cut to fit would read as another."""
    table = Table(box=None, padding=(0, 0, 0, 2))
    for heading in headings:
        table.add_column(Text(heading), justify="right" if heading else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    table.width = Console(width=10_000).measure(table).maximum
    return table


def say_if_held(console: Console, table: Path) -> None:
    if (latest := latest_table(table)) != table:
        say(console, f"WARNING: {table} was open or read-only, so the new table is {latest}", "bold red")


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Unwind on Ctrl-C or SIGTERM, name the cause, and exit as a shell expects.

    The interrupt is raised again until it takes: one that lands in a destructor or a bare `except` is lost.
    """
    received: list[signal.Signals] = []

    def stop(number: int, frame: object) -> None:
        received.append(signal.Signals(number))
        if _HAS_TIMER:
            before.setdefault(signal.SIGALRM, signal.signal(signal.SIGALRM, stop_again))
            signal.setitimer(signal.ITIMER_REAL, _AGAIN_S, _AGAIN_S)
        raise KeyboardInterrupt

    def stop_again(number: int, frame: object) -> None:
        if sys.exception() is None:  # otherwise it took, and this is the tidying up
            raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except BaseException as error:
        atexit.register(gc.freeze)  # a last collection of every library's objects would hold up the stop
        # A library that is interrupted may raise an error of its own in place of the interrupt.
        if not received and not isinstance(error, KeyboardInterrupt):
            raise
        cause = received[0] if received else signal.SIGINT
        reason = "interrupted by Ctrl-C" if cause == signal.SIGINT else "stopped by SIGTERM"
        print(f"error: {reason}", file=sys.stderr, flush=True)
        raise typer.Exit(128 + cause) from None
    finally:
        if received and _HAS_TIMER:
            signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler)


def print_notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
