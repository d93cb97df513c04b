"""What every pricing method is given and returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from pelagrid_market.components.grid import OperatorDay
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices
from pelagrid_market.core.units import MONEY, MW, Base, steady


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
    upper_bound: Annotated[float | None, MONEY]  # the cheapest equilibrium so far
    lower_bound: Annotated[float | None, MONEY]  # valid for whole batteries


OnProgress = Callable[[Progress], None]


@dataclass(frozen=True, eq=False)
class Pricing:
    prices: Prices
    proposal: Plan | None  # the plan that the operator would like, where it knows enough to name one
    cost: Annotated[float, MONEY]  # what the operator expects; the reported cost follows from the binding bid
    lower_bound: Annotated[float | None, MONEY] = None
    nodes: int = 0
    queries: int = 0
    cut_short: bool = False  # by the time limit
    history: tuple[Progress, ...] = ()
    safer: tuple["Pricing", ...] = ()  # offered in turn while the bid cannot be served; for `masked` only
    # Of the costliest plan found that earns the aggregator as much as `proposal`; infinite if unservable.
    pessimistic_cost: Annotated[float | None, MONEY] = None
    bound_withdrawn: bool = False  # an equilibrium refuted it, or the solvers gave none that could be checked
    running: Bools | None = None  # [set, slot], a commitment that serves `proposal`
    taken_mw: Annotated[Floats | None, MW] = None  # [site, slot], of the renewables offered in an auction


def in_natural_units(base: Base, on_progress: OnProgress | None) -> OnProgress | None:
    """For a search that works in per-unit terms."""
    return (lambda progress: on_progress(base.natural(progress))) if on_progress else None


def disclosed_base(market: Market, operator: OperatorDay, aggregator: AggregatorDay) -> Base:
    """The aggregator's size is the base, since its decisions are the ones that the search must get right."""
    return operator.base(
        market, max(aggregator.base_mw(market), steady(operator.size_mw, market.battery_mwh) / 100)
    )
