"""`pelagrid run`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands import _hosts, _options, _strategies
from pelagrid.commands._interrupts import stop_on_signals
from pelagrid_agents.methods import DEFAULT_METHOD, MASKED, METHODS
from pelagrid_market.errors import PelagridError


def command(
    scenario: _options.ScenarioName = None,
    method: Annotated[
        str, typer.Option(help=f"How prices are found: {', '.join(METHODS)}.")
    ] = DEFAULT_METHOD,
    days: _options.Days = None,
    start: _options.Start = None,
    samples: _options.Samples = 10_000,
    seed: _options.Seed = 0,
    out: Annotated[
        Path | None, typer.Option(help="The run folder.", metavar="DIR", show_default="a new one in runs/")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in --out.")] = False,
    no_reserve: _options.NoReserve = False,
    no_aggregator: _options.NoAggregator = False,
    gap: _options.Gap = None,
    nodes: _options.Nodes = None,
    queries: _options.Queries = None,
    time_limit: _options.TimeLimit = None,
    mask_strength: _options.MaskStrength = None,
    mask_secret: _options.MaskSecret = None,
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
    with stop_on_signals():
        from pelagrid.commands._progress import live_progress
        from pelagrid.commands._run_summary import print_run_summary
        from pelagrid_sim.masking import with_mask_secret
        from pelagrid_sim.options import RunOptions
        from pelagrid_sim.running import run_scenario
        from pelagrid_sim.scenario import load_bundle, load_scenario
        from pelagrid_sim.scenario.plausibility import out_of_scale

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
            resolved, doubts = load_bundle(scenario, days, start), []
        else:
            inspection = load_scenario(scenario).inspect(days, start)
            resolved, doubts = inspection.resolved, [*out_of_scale(inspection.resolved, inspection.profiles)]
        if mask_secret is not None:
            if method != MASKED:
                raise PelagridError(f"--mask-secret has no effect without --method {MASKED}")
            resolved = with_mask_secret(resolved, mask_secret)
        with live_progress(hosts, resolved.public.currency) as observer:
            for doubt in doubts:
                observer.noticed(doubt)
            if not (operator_strategy or listen):  # a strategy may heed any budget
                for notice in options.unused():
                    observer.noticed(notice)
            run = run_scenario(resolved, options, out, overwrite=overwrite, hosts=hosts, observer=observer)
        print_run_summary(run)
