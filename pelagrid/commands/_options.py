"""The options that `run`, `compare` and `sweep` share."""

from typing import Annotated, Any

import typer


def _budget(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Budget of each day", show_default=False)


ScenarioName = Annotated[
    str | None,
    typer.Argument(help="A scenario file, its folder, or a bundled case.", show_default="three-islands"),
]
Days = Annotated[int | None, typer.Option(help="Days to run.", metavar="N", show_default="1")]
Start = Annotated[str | None, typer.Option(help="The first day, as YYYY-MM-DD.", metavar="DATE")]
Samples = Annotated[int, typer.Option(help="Monte Carlo samples of each day.", metavar="N")]
Seed = Annotated[int, typer.Option(help="Of every random draw.", metavar="N")]
Nodes = Annotated[int | None, _budget("Nodes of the search; 0 skips the lower bound.", "N")]
Queries = Annotated[int | None, _budget("Trial prices that the aggregator may be asked.", "N")]
TimeLimit = Annotated[float | None, _budget("Stop pricing after this long.", "SECONDS")]
NoReserve = Annotated[bool, typer.Option("--no-reserve", help="Hold no reserve and no margin.")]
NoAggregator = Annotated[
    bool, typer.Option("--no-aggregator", help="Give the wind to the operator; use no storage.")
]
Gap = Annotated[float | None, _budget("Stop at this gap, a fraction: 0.01 is 1%.", "G")]
MaskStrength = Annotated[
    float | None,
    typer.Option(help="The noise of --method masked; 0.1 is about 10%.", metavar="S", show_default="0.1"),
]
MaskSecret = Annotated[
    str | None,
    typer.Option(help="Makes the noise of masked repeatable.", metavar="TEXT", show_default="a new one"),
]
