"""Turns the declared options into those of a command, and names the few that belong to no declaration."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any

import typer

from pelagrid.commands._terminal import stop_on_signals
from pelagrid_sim.inputs.options import options_of


class PartyName(StrEnum):
    """The parties among the transport's roles, whose module is too slow to import for `--help`."""

    OPERATOR = "operator"
    AGGREGATOR = "aggregator"
    FLEET = "fleet"


ScenarioName = Annotated[
    str | None,
    typer.Argument(help="A scenario file, its folder, or a bundled case.", show_default="three-islands"),
]
Days = Annotated[int | None, typer.Option(help="Days to run.", metavar="N", show_default="1")]
Start = Annotated[str | None, typer.Option(help="The first day, as YYYY-MM-DD.", metavar="DATE")]
MaskSecret = Annotated[
    str | None,
    typer.Option(help="Makes the noise of a twin repeatable.", metavar="TEXT", show_default="a new one"),
]


def typer_option(group: Any, name: str) -> Any:
    flag, about = next((flag, about) for each, flag, about in options_of(group) if each == name)
    return typer.Option(
        flag, help=about.help, metavar=about.metavar, rich_help_panel=about.panel, show_default=about.shown
    )


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spreads each parameter that is a class of options into those which are declared for this command.

    The command then gets them checked and gathered again, and is stopped cleanly by Ctrl-C or SIGTERM.
    """
    own = inspect.signature(command).parameters.values()
    groups = {each.name: each.annotation for each in own if is_dataclass(each.annotation)}

    @wraps(command)
    def spread(**given: Any) -> None:
        with stop_on_signals():
            gathered = {name: _gather(group, given) for name, group in groups.items()}
            command(**given, **gathered)

    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for each in own
        for parameter in (_parameters(each.annotation, command.__name__) if each.name in groups else [each])
    ]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return spread


def _parameters(group: Any, command: str) -> Iterator[inspect.Parameter]:
    for each in fields(group):
        if is_dataclass(each.type):
            yield from _parameters(each.type, command)
        elif command in each.metadata["option"].commands.split():
            yield inspect.Parameter(
                f"{group.__name__}_{each.name}",
                inspect.Parameter.KEYWORD_ONLY,
                default=False if each.type is bool else each.default,
                annotation=Annotated[each.type, typer_option(group, each.name)],
            )


def _gather(group: Any, given: dict[str, Any]) -> Any:
    """Takes the group's values out of `given`. A flag reverses its option's default."""
    values = {}
    for each in fields(group):
        if is_dataclass(each.type):
            values[each.name] = _gather(each.type, given)
        elif (value := given.pop(f"{group.__name__}_{each.name}", None)) is not None:
            values[each.name] = value != each.default if each.type is bool else value
    return group(**values)
