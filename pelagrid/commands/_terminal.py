"""How the commands print lines."""

from pathlib import Path

from rich.console import Console
from rich.text import Text

from pelagrid_sim.runs.durable import latest_table
from pelagrid_sim.wording import printable


def say(console: Console, text: str, style: str = "") -> None:
    """One unbroken line, in which users' names are neither markup nor control characters."""
    console.print(Text(printable(text), style), soft_wrap=True)


def say_if_held(console: Console, table: Path) -> None:
    if (latest := latest_table(table)) != table:
        say(console, f"WARNING: {table} was open or read-only, so the new table is {latest}", "bold red")
