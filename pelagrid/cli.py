"""The command line: gathers the subcommands and turns errors into messages."""

import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer

from pelagrid import commands
from pelagrid_market.errors import PelagridError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pelagrid {version('pelagrid')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Simulate the energy and reserve market among remote islands that share no cable."""


for _module in pkgutil.iter_modules(commands.__path__):
    if not _module.name.startswith("_"):
        app.command(_module.name)(importlib.import_module(f"pelagrid.commands.{_module.name}").command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may lie outside the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except PelagridError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
