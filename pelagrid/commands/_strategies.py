"""The options that name strategies."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from pelagrid_transport.message import Role


def _strategy(role: str, decision: str, example: str) -> Any:
    return typer.Option(
        f"--{role}-strategy",
        help=f"Your own {decision}: file.py:Class, module:Class, or a registered name such as {example}.",
        metavar="NAME",
        rich_help_panel="Strategies",
        show_default=False,
    )


OperatorStrategy = Annotated[str | None, _strategy("operator", "pricing method", "fixed-tariff")]
AggregatorStrategy = Annotated[str | None, _strategy("aggregator", "bidding rule", "overstate-costs")]
FleetStrategy = Annotated[str | None, _strategy("fleet", "fee rule", "rising-fee")]


def strategies(
    operator: str | None, aggregator: str | None, fleet: str | None
) -> "dict[Role, tuple[str, ...]]":
    from pelagrid_transport.message import Role

    named = {Role.OPERATOR: operator, Role.AGGREGATOR: aggregator, Role.FLEET: fleet}
    return {role: (name,) for role, name in named.items() if name}
