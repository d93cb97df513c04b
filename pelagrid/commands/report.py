"""`pelagrid report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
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
