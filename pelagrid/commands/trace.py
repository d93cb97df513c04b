"""`pelagrid trace`."""

import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands._hosts import PartyName
from pelagrid_market.errors import PelagridError


def command(
    folder: Annotated[Path, typer.Argument(help="A run folder.", metavar="RUN")],
    day: Annotated[int, typer.Option(help="The day, counted from 0.", metavar="N")] = 0,
    slot: Annotated[int | None, typer.Option(help="Only this slot of real time.", metavar="N")] = None,
    party: Annotated[PartyName | None, typer.Option(help="Only what this party sent or received.")] = None,
    whole: Annotated[bool, typer.Option("--all", help="Fold nothing, and cut no line short.")] = False,
) -> None:
    """Show who said what to whom on one day of a run."""
    from pelagrid_sim.runs import open_run
    from pelagrid_sim.trace import conversation, read_day, volume

    entries = read_day(open_run(folder), day)
    if slot is not None:
        last = max((entry.slot or 0 for entry in entries), default=0)
        if not (entries := [entry for entry in entries if entry.slot == slot]):
            raise PelagridError(f"day {day} has no slot {slot}; its slots are 0 to {last}")
    if party:
        entries = [entry for entry in entries if party in (entry.sender, entry.receiver)]
    width = max(shutil.get_terminal_size().columns, 80) if sys.stdout.isatty() and not whole else sys.maxsize
    print(f"Day {day}: {volume(entries)}")
    for line in conversation(entries, fold=not whole):
        print(line if len(line) <= width else f"{line[: width - 3]}...")
