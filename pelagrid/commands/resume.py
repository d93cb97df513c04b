"""`pelagrid resume`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands import _hosts, _strategies
from pelagrid.commands._interrupts import stop_on_signals
from pelagrid_market.errors import PelagridError


def command(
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
        from pelagrid_sim.running import resume_run
        from pelagrid_sim.runs import open_run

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
            run = resume_run(folder, hosts=hosts, observer=observer)
        print_run_summary(run)
