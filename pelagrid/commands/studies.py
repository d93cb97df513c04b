"""The commands that make many runs: `compare` and `sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pelagrid.commands import _options
from pelagrid_agents.designs import DEFAULT_METHOD, DESIGNS, methods_that
from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.options import HostOptions, RunOptions, UserCode

_METHODS = f"Methods, no-reserve and no-aggregator, with commas between. {DEFAULT_METHOD} always runs."
_MASKING = f"Of {' and '.join(methods_that('masks'))}."


def compare(
    scenario: _options.ScenarioName = None,
    *,
    methods: Annotated[
        str | None, typer.Option(help=_METHODS, metavar="LIST", show_default="all but rbrd")
    ] = None,
    mask_strengths: Annotated[
        str | None, typer.Option(help=_MASKING, metavar="LIST", show_default="0.03,0.1,0.3")
    ] = None,
    mask_secret: _options.MaskSecret = None,
    secrets: Annotated[
        int | None, typer.Option(help="Runs of each noisy regime.", metavar="N", show_default="3")
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs of each regime, from --seed on.", metavar="N")] = 1,
    workers: Annotated[
        int | None, typer.Option(help="Runs side by side.", metavar="N", show_default="one for each core")
    ] = None,
    days: _options.Days = None,
    start: _options.Start = None,
    options: RunOptions,
    out: Annotated[
        Path | None, typer.Option(help="Its folder.", metavar="DIR", show_default="a new one in runs/")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a comparison in --out.")] = False,
    hosts: HostOptions,
) -> None:
    """Set market designs side by side: who pays, who earns, what welfare is lost, and what leaks."""
    from pelagrid.commands._comparison import print_comparison
    from pelagrid.commands._run_display import live_progress
    from pelagrid_sim.engine.hosts.bundles import with_mask_secret
    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.report import try_report
    from pelagrid_sim.studies.comparison.comparing import compare as compare_regimes

    strengths = None if mask_strengths is None else [_number(word) for word in _words(mask_strengths)]
    resolved = load_scenario(scenario).resolve(days, start)
    with live_progress(hosts, one_run=False) as observer:
        done = compare_regimes(
            resolved if mask_secret is None else with_mask_secret(resolved, mask_secret),
            options,
            out,
            methods=None if methods is None else _words(methods),
            mask_strengths=strengths,
            secrets=secrets,
            seeds=seeds,
            workers=workers,
            overwrite=overwrite,
            hosts=hosts,
            observer=observer,
            report=try_report,
        )
    print_comparison(done)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise PelagridError(f"--mask-strengths takes numbers, as in 0.05,0.2; found {word!r}") from None


def _option(panel: str, text: str, metavar: str, default: str | bool = False) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=default)


def sweep(
    scenario: _options.ScenarioName = None,
    *,
    vary: Annotated[
        list[str] | None,
        _option(
            "Grid", "A scenario key and its values, as in market.risk=0.01,0.05. Repeatable.", "KEY=VALUES"
        ),
    ] = None,
    method: Annotated[
        list[str] | None, _option("Grid", f"Some of {', '.join(DESIGNS)}.", "M,M", DEFAULT_METHOD)
    ] = None,
    seed: Annotated[list[str] | None, _option("Grid", "As in 0,1,2 or 0:9.", "N,N", "0")] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The sweep folder; its finished points are kept.", metavar="DIR", show_default="in runs/"
        ),
    ] = None,
    keep_runs: Annotated[bool, typer.Option("--keep-runs", help="Keep each point's run folder.")] = False,
    days: _options.Days = None,
    start: _options.Start = None,
    options: RunOptions,
    mask_strength: Annotated[float | None, _options.typer_option(RunOptions, "mask_strength")] = None,
    code: UserCode,
    workers: Annotated[int | None, _option("Cluster", "Local worker processes.", "N", "one a core")] = None,
    scheduler: Annotated[str | None, _option("Cluster", "Use your own Dask scheduler.", "ADDRESS")] = None,
    wait: Annotated[float, _option("Cluster", "Time to go without any worker.", "SECONDS", True)] = 120,
) -> None:
    """Run a grid of scenario values, methods and seeds into one table."""
    from pelagrid.commands._sweep_display import print_sweep, sweep_progress
    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.report import try_report
    from pelagrid_sim.studies.sweep.grid import parse_grid
    from pelagrid_sim.studies.sweep.job import read_strategy
    from pelagrid_sim.studies.sweep.plan import Study
    from pelagrid_sim.studies.sweep.sweeping import ClusterOptions, run_sweep

    grid = parse_grid(vary or (), method or [DEFAULT_METHOD], seed or ["0"])
    cluster = ClusterOptions(scheduler, workers, wait)
    strategies = tuple(read_strategy(piece, name) for piece, name in code.named().items())
    study = Study(load_scenario(scenario), grid, options, days, start, strategies, mask_strength)
    with sweep_progress() as observer:
        sweep = run_sweep(study, out, cluster, keep_runs=keep_runs, observer=observer)
        try_report(sweep.folder, observer.noticed)
    print_sweep(sweep)
    if not (sweep.table["status"] == "ok").any():
        raise typer.Exit(1)
