"""`pelagrid compare`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands import _hosts, _options
from pelagrid.commands._interrupts import stop_on_signals
from pelagrid_market.errors import PelagridError

_METHODS = "Methods, no-reserve and no-aggregator, with commas between. tightened always runs."


def command(
    scenario: _options.ScenarioName = None,
    methods: Annotated[
        str | None, typer.Option(help=_METHODS, metavar="LIST", show_default="all but rbrd")
    ] = None,
    mask_strengths: Annotated[
        str | None, typer.Option(help="One masked run for each.", metavar="LIST", show_default="0.03,0.1,0.3")
    ] = None,
    mask_secret: _options.MaskSecret = None,
    days: _options.Days = None,
    start: _options.Start = None,
    samples: _options.Samples = 10_000,
    seed: _options.Seed = 0,
    out: Annotated[
        Path | None, typer.Option(help="Its folder.", metavar="DIR", show_default="a new one in runs/")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a comparison in --out.")] = False,
    nodes: _options.Nodes = None,
    queries: _options.Queries = None,
    time_limit: _options.TimeLimit = None,
    in_process: _hosts.InProcess = False,
) -> None:
    """Show what privacy costs and what leaks anyway, and what reserve and the aggregator are worth."""
    with stop_on_signals():
        from pelagrid.commands._comparison import print_comparison
        from pelagrid.commands._progress import live_progress
        from pelagrid_sim.comparison import compare
        from pelagrid_sim.masking import with_mask_secret
        from pelagrid_sim.options import RunOptions
        from pelagrid_sim.scenario import load_scenario

        options = RunOptions(samples=samples, seed=seed, nodes=nodes, queries=queries, time_limit=time_limit)
        hosts = _hosts.host_options(in_process=in_process, time_limit=time_limit)
        strengths = None if mask_strengths is None else [_number(word) for word in _words(mask_strengths)]
        resolved = load_scenario(scenario).resolve(days, start)
        with live_progress(hosts, resolved.public.currency) as observer:
            done = compare(
                resolved if mask_secret is None else with_mask_secret(resolved, mask_secret),
                options,
                out,
                methods=None if methods is None else _words(methods),
                mask_strengths=strengths,
                overwrite=overwrite,
                hosts=hosts,
                observer=observer,
            )
        print_comparison(done)
        if done.table["failure"].astype(bool).all():
            raise PelagridError("every regime failed")


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise PelagridError(f"--mask-strengths takes numbers, as in 0.05,0.2; found {word!r}") from None
