"""`pelagrid verify`."""

import re
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands._interrupts import stop_on_signals
from pelagrid_market.errors import PelagridError


def command(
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
    with stop_on_signals():
        from rich.console import Console

        from pelagrid_sim.runs import open_run
        from pelagrid_sim.scenario import load_scenario
        from pelagrid_sim.verify import verify_run
        from pelagrid_sim.verify.wording import verdict_lines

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
