"""`pelagrid check`."""

from typing import Annotated

import typer


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(help="A scenario's file or folder, or a bundled name.", show_default="three-islands"),
    ] = None,
    days: Annotated[int | None, typer.Option(help="Also check that the series cover this many days.")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first day, as YYYY-MM-DD.")] = None,
) -> None:
    """Validate a scenario and show how each series was read, without solving."""
    from pelagrid_sim.scenario import load_scenario
    from pelagrid_sim.scenario.description import describe

    print(describe(load_scenario(scenario).inspect(days, start)))
