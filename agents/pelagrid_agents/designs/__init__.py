"""The market designs that `--method` names. Nothing else lists them."""

from pelagrid_agents.designs import leader, planner, trials
from pelagrid_agents.designs.design import Design
from pelagrid_market.errors import PelagridError

DESIGNS: dict[str, Design] = {
    each.name: each()
    for each in (
        leader.Tightened,
        trials.Evolution,
        trials.PlainEvolution,
        trials.Probe,
        trials.Masked,
        leader.Rbrd,
        planner.Planner,
        planner.Auction,
        planner.PowerPurchase,
        leader.Sealed,
    )
}
DEFAULT_METHOD = leader.Tightened.name
PLANNER = planner.Planner.name


def design_of(method: str) -> Design:
    if method not in DESIGNS:
        raise PelagridError(f"unknown --method {method!r}; choose from {', '.join(DESIGNS)}")
    return DESIGNS[method]


def methods_that(trait: str) -> list[str]:
    return [name for name, design in DESIGNS.items() if getattr(design, trait)]
