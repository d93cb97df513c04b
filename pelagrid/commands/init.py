"""`pelagrid init`."""

from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Created if need be.")]) -> None:
    """Write a commented starter scenario, with a week of data, to adapt to your own islands."""
    from pelagrid_sim.scenario.files import SCENARIO_FILE
    from pelagrid_sim.scenario.starter import write_starter
    from pelagrid_sim.wording import command_line

    written = write_starter(folder)
    print(f"Wrote {' and '.join(map(str, written))}. Next:")
    for step in "check", "run":
        print(" ", command_line("pelagrid", step, folder / SCENARIO_FILE))
