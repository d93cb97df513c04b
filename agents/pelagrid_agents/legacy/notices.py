"""What the user is told of an earlier edition."""

from pelagrid_market.errors import PelagridError


def old_rules(edition: int) -> str:
    return f"an agent knows only the rules of release 0.{edition}, so the market runs under those"


def refusal(feature: str, edition: int) -> PelagridError:
    return PelagridError(
        f"{feature} cannot be used while a party or the clock knows only the rules of release 0.{edition}"
    )
