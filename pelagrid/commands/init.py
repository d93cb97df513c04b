"""`pelagrid init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Created if need be.")]) -> None:
    """Write a commented starter scenario, with a week of data, to adapt to your own islands."""
    from pelagrid_sim.scenario.files import SCENARIO_FILE
    from pelagrid_sim.scenario.starter import write_starter

    written = write_starter(folder)
    scenario = shlex.quote(str(folder / SCENARIO_FILE))
    print(f"Wrote {' and '.join(map(str, written))}. Next:")
    print(f"  pelagrid check {scenario}")
    print(f"  pelagrid run {scenario}")
