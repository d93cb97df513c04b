"""The command `deal`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands import _options
from pelagrid.commands.projects import Workers

_MOST_ROWS = 17  # of coalitions in the terminal


def deal(
    scenario: _options.ScenarioName = None,
    *,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Its folder; finished coalitions are kept.", metavar="DIR", show_default="in runs/"
        ),
    ] = None,
    days: _options.Days = None,
    start: _options.Start = None,
    seed: Annotated[int, typer.Option(help="Of every random draw.", metavar="N")] = 0,
    nodes: Annotated[int, typer.Option(help="Of the planner's search; more is slower.", metavar="N")] = 0,
    orders: Annotated[
        int | None,
        typer.Option(
            help="Orders of joining that are sampled, beyond six owners.", metavar="N", show_default="20"
        ),
    ] = None,
    workers: Workers = None,
) -> None:
    """Is there a deal, and what is a fair one? Coalitions' costs, contract prices and shares of the gain."""
    from rich.console import Console

    from pelagrid.commands._printing import print_table, say
    from pelagrid.commands._project_display import study_progress
    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.outputs.runs.layout import REPORT
    from pelagrid_sim.report.deal_page import deal_tables, verdict
    from pelagrid_sim.report.projects import write_deal
    from pelagrid_sim.studies.deal import DEAL, find_deal

    with study_progress() as observer:
        found = find_deal(
            load_scenario(scenario),
            out,
            observer,
            days=days,
            start=start,
            seed=seed,
            nodes=nodes,
            orders=orders,
            workers=workers,
        )
    write_deal(found)
    say(console := Console(), f"{found.summary['scenario']}: {verdict(found.summary)}", "bold")
    for title, (headings, *rows) in deal_tables(found.summary).items():
        if len(rows) <= _MOST_ROWS or not title.startswith("Coalitions"):
            console.print()
            say(console, title, "bold")
            print_table(console, headings, rows)
    for text in found.summary["warnings"]:
        say(console, f"WARNING: {text}", "bold red")
    say(console, f"Results: {found.folder / DEAL}")
    say(console, f"Report: {found.folder / REPORT}")
