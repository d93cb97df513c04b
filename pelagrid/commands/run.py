"""`pelagrid run`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pelagrid.commands import _hosts, _strategies
from pelagrid_agents.methods import DEFAULT_METHOD, MASKED, METHODS
from pelagrid_market.errors import PelagridError


def _budget(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Budget of each day", show_default=False)


# Shared with `compare` and `sweep`.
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


def command(
    scenario: ScenarioName = None,
    method: Annotated[
        str, typer.Option(help=f"How prices are found: {', '.join(METHODS)}.")
    ] = DEFAULT_METHOD,
    days: Days = None,
    start: Start = None,
    samples: Samples = 10_000,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(help="The run folder.", metavar="DIR", show_default="a new one in runs/")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in --out.")] = False,
    no_reserve: NoReserve = False,
    no_aggregator: NoAggregator = False,
    gap: Gap = None,
    nodes: Nodes = None,
    queries: Queries = None,
    time_limit: TimeLimit = None,
    mask_strength: MaskStrength = None,
    mask_secret: MaskSecret = None,
    operator_strategy: _strategies.OperatorStrategy = None,
    aggregator_strategy: _strategies.AggregatorStrategy = None,
    fleet_strategy: _strategies.FleetStrategy = None,
    in_process: _hosts.InProcess = False,
    listen: _hosts.Listen = None,
    allow_remote: _hosts.AllowRemote = False,
    keys: _hosts.Keys = None,
    restarts: _hosts.Restarts = None,
    deadline: _hosts.Deadline = None,
    wait: _hosts.Wait = None,
    grace: _hosts.Grace = None,
) -> None:
    """Clear the market, roll real time out, and write a run folder."""
    with _hosts.stop_on_signals():
        from pelagrid.commands._progress import live_progress
        from pelagrid.commands._run_summary import print_run_summary
        from pelagrid_sim.masking import with_mask_secret
        from pelagrid_sim.options import RunOptions
        from pelagrid_sim.running import run_scenario
        from pelagrid_sim.scenario import load_bundle, load_scenario

        options = RunOptions(
            method=method,
            samples=samples,
            seed=seed,
            gap=gap,
            nodes=nodes,
            queries=queries,
            time_limit=time_limit,
            reserve=not no_reserve,
            aggregator=not no_aggregator,
            mask_strength=mask_strength,
        )
        hosts = _hosts.host_options(
            in_process=in_process,
            listen=listen,
            allow_remote=allow_remote,
            keys=keys,
            restarts=restarts,
            deadline=deadline,
            wait=wait,
            grace=grace,
            strategies=_strategies.strategies(operator_strategy, aggregator_strategy, fleet_strategy),
            bundle=Path(scenario) if scenario else None,
            time_limit=time_limit,
        )
        if listen and scenario:
            resolved = load_bundle(scenario, days, start)
        else:
            resolved = load_scenario(scenario).resolve(days, start)
        if mask_secret is not None:
            if method != MASKED:
                raise PelagridError(f"--mask-secret has no effect without --method {MASKED}")
            resolved = with_mask_secret(resolved, mask_secret)
        with live_progress() as observer:
            run = run_scenario(resolved, options, out, overwrite=overwrite, hosts=hosts, observer=observer)
        print_run_summary(run)
