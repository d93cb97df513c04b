"""The commands that read a folder of results: `report`, `trace` and `verify`."""

import re
import shutil
import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands._options import PartyName
from pelagrid_market.errors import PelagridError


def report(
    folder: Annotated[Path, typer.Argument(help="The folder of a run, comparison or sweep.", metavar="RUN")],
    day: Annotated[
        list[int] | None,
        typer.Option(help="Open on this day of a run, and be sure to hold it. May be repeated.", metavar="N"),
    ] = None,
) -> None:
    """Rebuild report.html, a page of charts that opens offline."""
    from pelagrid_sim.report import write_report
    from pelagrid_sim.wording import printable

    print(printable(f"Report: {write_report(folder, day or ())}"))


def trace(
    folder: Annotated[Path, typer.Argument(help="A run folder.", metavar="RUN")],
    day: Annotated[int, typer.Option(help="The day, counted from 0.", metavar="N")] = 0,
    slot: Annotated[int | None, typer.Option(help="Only this slot of real time.", metavar="N")] = None,
    party: Annotated[PartyName | None, typer.Option(help="Only what this party sent or received.")] = None,
    whole: Annotated[bool, typer.Option("--all", help="Fold nothing, and cut no line short.")] = False,
) -> None:
    """Show who said what to whom on one day of a run."""
    from pelagrid_sim.outputs.runs import open_run
    from pelagrid_sim.outputs.trace import conversation, read_day, volume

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


def verify(
    folder: Annotated[Path, typer.Argument(help="A run folder.", metavar="RUN")],
    days: Annotated[
        str | None,
        typer.Option(help="Only these days, such as 0,7,30-36.", metavar="LIST", show_default="all"),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(help="Check against this scenario; a run made with --listen needs it.", metavar="FILE"),
    ] = None,
    time_limit: Annotated[
        float,
        typer.Option(help="For each search for a better plan or dispatch; 0 skips them.", metavar="SECONDS"),
    ] = 30.0,
) -> None:
    """Check a run from its files alone, with separate rules and another solver."""
    from rich.console import Console

    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.outputs.runs import open_run
    from pelagrid_sim.verify import verify_run
    from pelagrid_sim.verify.verdict import verdict_lines

    run = open_run(folder)
    with Console(stderr=True).status("reading the run") as status:
        verdict = verify_run(
            run,
            scenario=None if scenario is None else load_scenario(scenario),
            days=None if days is None else _parse_days(days),
            time_limit=time_limit,
            on_day=lambda day: status.update(f"checked day {day}"),
        )
    print("\n".join(verdict_lines(verdict)))
    raise typer.Exit(0 if verdict.passed else 1)


def _parse_days(text: str) -> Iterable[int]:
    """Such as `0,7,30-36`. The ranges are lazy, so that a huge one is refused at its first missing day."""
    ranges = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise PelagridError(f"--days takes days counted from 0, such as 0,7,30-36; found {part!r}")
        ranges.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return chain.from_iterable(ranges)
