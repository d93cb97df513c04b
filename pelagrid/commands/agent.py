"""`pelagrid agent`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands._hosts import Grace, PartyName, Wait, host_options, print_notice
from pelagrid.commands._interrupts import stop_on_signals


def command(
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
        from pelagrid_sim.hosts.remote_agent import join_clock
        from pelagrid_transport.message import Role

        party = Role(role)
        options = host_options(wait=wait, grace=grace, strategies={party: (strategy,) if strategy else ()})
        folder = bundle.parent if bundle.is_file() else bundle
        join_clock(
            party, folder / party if (folder / party).is_dir() else folder, connect, options, print_notice
        )
        print_notice("the run has finished")
