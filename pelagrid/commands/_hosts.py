"""The options of the commands that start or join a run."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pelagrid_market.errors import PelagridError

if TYPE_CHECKING:
    from pelagrid_sim.engine.hosts.options import HostOptions
    from pelagrid_transport.message import Role


class PartyName(StrEnum):
    """The parties among the transport's roles, whose module is too slow to import for `--help`."""

    OPERATOR = "operator"
    AGGREGATOR = "aggregator"
    FLEET = "fleet"


def _option(name: str, text: str, **settings: Any) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Hosts", show_default=False, **settings)


InProcess = Annotated[bool, _option("--in-process", "Run the parties in this process, with equal results.")]
Listen = Annotated[
    str | None,
    _option("--listen", "Wait here for parties started with `pelagrid agent`.", metavar="HOST:PORT"),
]
AllowRemote = Annotated[bool, _option("--allow-remote", "Let --listen use an address beyond loopback.")]
Keys = Annotated[Path | None, _option("--keys", "The clock's bundle, whose keys --listen uses.")]
Restarts = Annotated[
    int | None, _option("--restarts", "Replays of a day after a party is lost (3); 0 stops at once.", min=0)
]
Deadline = Annotated[
    float | None,
    _option("--deadline", "Time for a party to answer or show progress (300).", metavar="SECONDS"),
]
Wait = Annotated[
    float | None, _option("--wait", "Time for the other end to join or rejoin (120).", metavar="SECONDS")
]
Grace = Annotated[
    float | None, _option("--grace", "Time for a connection to be silent or down (4).", metavar="SECONDS")
]


def host_options(
    *,
    in_process: bool = False,
    listen: str | None = None,
    allow_remote: bool = False,
    keys: Path | None = None,
    restarts: int | None = None,
    deadline: float | None = None,
    wait: float | None = None,
    grace: float | None = None,
    strategies: "Mapping[Role, tuple[str, ...]] | None" = None,
    bundle: Path | None = None,
    time_limit: float | None = None,
) -> "HostOptions":
    from pelagrid_sim.engine.hosts.bundles import is_clock_bundle
    from pelagrid_sim.engine.hosts.options import HostOptions, Listening

    listening = None
    if listen is not None:
        folder = keys or (bundle.parent if bundle and bundle.is_file() else bundle)
        if folder is None or not (keys or folder.exists()):
            raise PelagridError(
                "--listen needs the clock's bundle from `pelagrid split`; name it with --keys"
            )
        listening = Listening(listen, folder, allow_remote)
    elif allow_remote or keys:
        raise PelagridError("--allow-remote and --keys have no effect without --listen")
    elif bundle and bundle.is_dir() and is_clock_bundle(bundle):
        raise PelagridError(f"{bundle} is the clock's bundle, which holds no party; add --listen HOST:PORT")
    options = HostOptions(in_process, listening, strategies=strategies or {})
    return replace(
        options,
        restarts=options.restarts if restarts is None else restarts,
        deadline_s=options.deadline_s + max(time_limit or 0, 0) if deadline is None else deadline,
        wait_s=options.wait_s if wait is None else wait,
        grace_s=options.grace_s if grace is None else grace,
    )


def print_notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
