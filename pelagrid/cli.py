"""The command line: gathers the subcommands and turns errors into messages."""

import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pelagrid.commands import deals, projects, results, runs, scenarios, studies
from pelagrid.commands._options import with_options
from pelagrid_market.errors import PelagridError


def _bare_flags(parameters: list[Any]) -> list[Any]:
    """Or `--help` would show `<bool>` beside a flag, as if it took a value."""
    for each in parameters:
        if getattr(each, "is_flag", False):
            each.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_flags(super().get_params(ctx))


app = typer.Typer(cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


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


for _command in (
    *(scenarios.init, scenarios.check, scenarios.split),
    *(runs.run, runs.resume, runs.agent),
    *(studies.compare, studies.sweep, deals.deal),
    *(projects.size, projects.appraise),
    *(results.report, results.trace, results.verify),
):
    app.command(cls=_Command)(with_options(_command))


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may lie outside the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except PelagridError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
