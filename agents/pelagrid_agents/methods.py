"""The names that `--method` takes, apart from the methods so that checking one loads no solver."""

from pelagrid_market.errors import PelagridError

METHOD_BUDGETS = {  # that each method heeds, besides the time limit
    **dict.fromkeys(("tightened", "rbrd", "sealed"), ("gap", "nodes")),
    **dict.fromkeys(("ea", "ea-plain"), ("queries",)),
    **dict.fromkeys(("probe", "masked"), ("nodes", "queries")),
    "planner": ("nodes",),
}
METHODS = ("tightened", "ea", "ea-plain", "probe", "masked", "rbrd", "planner", "sealed")
PLANNER = "planner"
DEFAULT_METHOD = "tightened"
DISCLOSED_METHODS = ("tightened", "rbrd", PLANNER, "sealed")
PRIVATE_METHODS = ("ea", "ea-plain", "probe", "masked")  # that price from trial bids
MASKED, SEALED = TWIN_METHODS = "masked", "sealed"  # that take a strength and a secret
AUDITED_METHODS = (*PRIVATE_METHODS, SEALED)


def require_method(name: str) -> None:
    if name not in METHODS:
        raise PelagridError(f"unknown --method {name!r}; choose from {', '.join(METHODS)}")
