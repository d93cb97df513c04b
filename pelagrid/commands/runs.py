"""The commands that play a run: `run`, `resume` and `agent`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands._options import Days, MaskSecret, PartyName, ScenarioName, Start
from pelagrid.commands._terminal import print_notice
from pelagrid_agents.designs import methods_that
from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.options import HostOptions, RunOptions, UserCode


def run(
    scenario: ScenarioName = None,
    *,
    options: RunOptions,
    mask_secret: MaskSecret = None,
    days: Days = None,
    start: Start = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder.", metavar="DIR", show_default="a new one in runs/")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in --out.")] = False,
    hosts: HostOptions,
) -> None:
    """Clear the market, roll real time out, and write a run folder."""
    from pelagrid.commands._run_display import live_progress, print_run_summary
    from pelagrid_sim.engine.hosts.bundles import is_clock_bundle, with_mask_secret
    from pelagrid_sim.inputs.scenario import load_bundle, load_scenario
    from pelagrid_sim.inputs.scenario.description import out_of_scale
    from pelagrid_sim.report import try_report
    from pelagrid_sim.studies.running import run_scenario

    if scenario and hosts.listen is not None:
        if not hosts.keys and (bundle := Path(scenario)).exists():
            hosts = replace(hosts, keys=bundle.parent if bundle.is_file() else bundle)
        resolved, doubts = load_bundle(scenario, days, start), []
    elif scenario and Path(scenario).is_dir() and is_clock_bundle(Path(scenario)):
        raise PelagridError(f"{scenario} is the clock's bundle, which holds no party; add --listen HOST:PORT")
    else:
        inspection = load_scenario(scenario).inspect(days, start)
        resolved, doubts = inspection.resolved, [*out_of_scale(inspection.resolved, inspection.profiles)]
    if mask_secret is not None:
        if options.method not in (masking := methods_that("masks")):
            raise PelagridError(f"--mask-secret has no effect without --method {' or '.join(masking)}")
        resolved = with_mask_secret(resolved, mask_secret)
    with live_progress(hosts) as observer:
        for doubt in doubts:
            observer.noticed(doubt)
        if not (hosts.code.operator or hosts.listen):  # a strategy may heed any budget
            for notice in options.unused():
                observer.noticed(notice)
        done = run_scenario(
            resolved, options, out, overwrite=overwrite, hosts=hosts, observer=observer, report=try_report
        )
    print_run_summary(done)


def resume(
    folder: Annotated[Path, typer.Argument(help="A run or comparison that was stopped.", metavar="RUN")],
    hosts: HostOptions,
) -> None:
    """Finish a run from its last saved day, with the results that it would have had."""
    from pelagrid.commands._run_display import live_progress, print_run_summary
    from pelagrid_sim.outputs.runs import open_run
    from pelagrid_sim.report import try_report
    from pelagrid_sim.studies.comparison.comparing import resume_comparison
    from pelagrid_sim.studies.comparison.folder import is_comparison
    from pelagrid_sim.studies.running import resume_run

    if is_comparison(folder):
        from pelagrid.commands._comparison import print_comparison

        with live_progress(hosts, one_run=False) as observer:
            comparison = resume_comparison(folder, hosts, observer, try_report)
        print_comparison(comparison)
        return
    run = open_run(folder)
    if run.complete:
        print_notice("This run is already complete.")
    elif hosts.listen is None and run.scenario().operator is None:
        raise PelagridError(
            f"{folder} was run with --listen, and holds no party's data; start the agents again, "
            "and add --listen HOST:PORT and --keys with the clock's bundle"
        )
    with live_progress(hosts) as observer:
        run = resume_run(folder, hosts=hosts, observer=observer, report=try_report)
    print_run_summary(run)


def agent(
    role: Annotated[PartyName, typer.Argument(help="The kind of party to play. Any owner is an aggregator.")],
    connect: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the clock listens.")],
    bundle: Annotated[Path, typer.Argument(help="This party's folder from `pelagrid split`.")] = Path(),
    strategy: Annotated[
        str | None,
        typer.Option(
            help="Your own decision rule: FILE.py:CLASS, MODULE:CLASS or its name, and any :KEY=VALUE."
        ),
    ] = None,
    *,
    hosts: HostOptions,
) -> None:
    """Play one party for a clock that was started with `pelagrid run --listen`."""
    from pelagrid_sim.engine.hosts.remote_agent import join_clock
    from pelagrid_transport.message import Role

    party = Role(role)
    if hosts.code.extension and party is not Role.OPERATOR:
        raise PelagridError(f"--extension is for the operator, not the {party}")
    hosts = replace(hosts, code=UserCode.of(hosts.code.named() | ({party: strategy} if strategy else {})))
    folder = bundle.parent if bundle.is_file() else bundle
    join_clock(party, folder / party if (folder / party).is_dir() else folder, connect, hosts, print_notice)
    print_notice("the run has finished")
