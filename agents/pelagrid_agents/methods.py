"""The built-in pricing methods, by the names that `--method` takes."""

import pkgutil
from typing import TYPE_CHECKING

from pelagrid_market.errors import PelagridError

if TYPE_CHECKING:
    from pelagrid_agents.strategies.pricing import PricingMethod

# Named rather than imported, so that checking a name loads no solver.
METHODS = {
    "tightened": "pelagrid_agents.operator.tightened:Tightened",
    "ea": "pelagrid_agents.operator.private:Evolution",
    "ea-plain": "pelagrid_agents.operator.private:PlainEvolution",
    "probe": "pelagrid_agents.operator.private:Probe",
    "masked": "pelagrid_agents.operator.private:Masked",
    "rbrd": "pelagrid_agents.operator.rbrd:Rbrd",
}
METHOD_BUDGETS = {  # that each method heeds, besides the time limit
    **dict.fromkeys(("tightened", "rbrd"), ("gap", "nodes")),
    **dict.fromkeys(("ea", "ea-plain"), ("queries",)),
    **dict.fromkeys(("probe", "masked"), ("nodes", "queries")),
}
DEFAULT_METHOD = "tightened"
PRIVATE_METHODS = ("ea", "ea-plain", "probe", "masked")  # that price from trial bids
MASKED = "masked"


def require_method(name: str) -> None:
    if name not in METHODS:
        raise PelagridError(f"unknown --method {name!r}; choose from {', '.join(METHODS)}")


def built_in_method(name: str) -> "type[PricingMethod]":
    require_method(name)
    method: type[PricingMethod] = pkgutil.resolve_name(METHODS[name])
    return method
