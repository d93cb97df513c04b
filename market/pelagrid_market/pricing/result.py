"""What every pricing method is given and returns."""

from collections.abc import Callable
from dataclasses import dataclass

from pelagrid_market.trades import Plan, Prices


@dataclass(frozen=True)
class Budget:
    """When to stop. Work is counted, so that only a time limit makes a result depend on the machine."""

    nodes: int | None = None  # None is the method's default, or no limit once `gap` or `seconds` is set
    gap: float | None = None  # a fraction of the cost
    seconds: float | None = None
    queries: int | None = None  # trial price sets; None is the method's default


@dataclass(frozen=True)
class Progress:
    seconds: float
    work: int  # nodes, iterations or queries so far
    upper_bound: float | None  # $, the cheapest equilibrium so far
    lower_bound: float | None  # $, valid for whole batteries


OnProgress = Callable[[Progress], None]


@dataclass(frozen=True, eq=False)
class Pricing:
    prices: Prices
    proposal: Plan | None  # the plan that the operator would like, where it knows enough to name one
    cost: float  # $, what the operator expects; the reported cost is computed from the binding bid
    lower_bound: float | None = None  # $
    nodes: int = 0
    queries: int = 0
    cut_short: bool = False  # by the time limit
    history: tuple[Progress, ...] = ()
    safer: tuple["Pricing", ...] = ()  # offered in turn while the bid cannot be served; for `masked` only
