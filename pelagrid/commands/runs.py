"""The commands that play a run: `run`, `resume` and `agent`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands import _hosts, _options, _strategies
from pelagrid.commands._hosts import Grace, PartyName, Wait, host_options, print_notice
from pelagrid.commands._terminal import stop_on_signals
from pelagrid_agents.methods import DEFAULT_METHOD, MASKED, METHODS
from pelagrid_market.errors import PelagridError


def run(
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
        from pelagrid_sim.engine.hosts.bundles import with_mask_secret
        from pelagrid_sim.inputs.options import RunOptions
        from pelagrid_sim.inputs.scenario import load_bundle, load_scenario
        from pelagrid_sim.inputs.scenario.plausibility import out_of_scale
        from pelagrid_sim.report import try_report
        from pelagrid_sim.studies.running import run_scenario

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
            done = run_scenario(
                resolved, options, out, overwrite=overwrite, hosts=hosts, observer=observer, report=try_report
            )
        print_run_summary(done)


def resume(
    folder: Annotated[Path, typer.Argument(help="The folder of a run that was stopped.", metavar="RUN")],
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
    """Finish a run from its last saved day, with the results that it would have had."""
    with stop_on_signals():
        from pelagrid.commands._progress import live_progress
        from pelagrid.commands._run_summary import print_run_summary
        from pelagrid_sim.outputs.runs import open_run
        from pelagrid_sim.report import try_report
        from pelagrid_sim.studies.running import resume_run

        run = open_run(folder)
        if run.complete:
            _hosts.print_notice("This run is already complete.")
        elif listen is None and run.scenario().operator is None:
            raise PelagridError(
                f"{folder} was run with --listen, and holds no party's data; start the agents again, "
                "and add --listen HOST:PORT and --keys with the clock's bundle"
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
            time_limit=run.manifest.options.time_limit,
        )
        with live_progress(hosts, run.manifest.currency) as observer:
            run = resume_run(folder, hosts=hosts, observer=observer, report=try_report)
        print_run_summary(run)


def agent(
    role: Annotated[PartyName, typer.Argument(help="The party to play.")],
    connect: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the clock listens.")],
    bundle: Annotated[Path, typer.Argument(help="This party's folder from `pelagrid split`.")] = Path(),
    strategy: Annotated[
        str | None, typer.Option(help="Your own decision rule: FILE.py:CLASS, MODULE:CLASS or its name.")
    ] = None,
    wait: Wait = None,
    grace: Grace = None,
) -> None:
    """Play one party for a clock that was started with `pelagrid run --listen`."""
    with stop_on_signals():
        from pelagrid_sim.engine.hosts.remote_agent import join_clock
        from pelagrid_transport.message import Role

        party = Role(role)
        options = host_options(wait=wait, grace=grace, strategies={party: (strategy,) if strategy else ()})
        folder = bundle.parent if bundle.is_file() else bundle
        join_clock(
            party, folder / party if (folder / party).is_dir() else folder, connect, options, print_notice
        )
        print_notice("the run has finished")
