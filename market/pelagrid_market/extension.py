"""A user's own convex constraints and costs in the operator's problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import cvxpy as cp
from cvxpy.constraints import Equality, Inequality

from pelagrid_market.arrays import Expression
from pelagrid_market.components.load import Grid
from pelagrid_market.convex.model import Model, ModelError
from pelagrid_market.rules import Connection, Market
from pelagrid_market.units import Base


@dataclass(eq=False)
class OperatorVariables:
    """What an extension is given: cvxpy expressions in MW, each [unit, slot], and the names of the units."""

    slot_h: float
    islands: tuple[str, ...]
    diesels: tuple[str, ...]
    sites: tuple[str, ...]
    load_mw: Expression  # by island: the forecast, as a parameter
    shed_mw: Expression  # by island
    dump_mw: Expression  # by island
    diesel_mw: Expression  # by diesel
    reserve_up_mw: Expression  # by diesel
    reserve_down_mw: Expression  # by diesel
    bought_mw: Expression  # by site
    _constraints: list[Expression] = field(default_factory=list)
    _costs: list[Expression] = field(default_factory=list)

    def add_constraint(self, constraint: Expression) -> None:
        """A convex one, written with `<=`, `>=` or `==`."""
        if not isinstance(constraint, Inequality | Equality) or not constraint.is_dcp():
            raise ModelError(
                f"the extension's constraint must be convex and use <=, >= or ==; found {constraint}"
            )
        self._constraints.append(constraint)

    def add_cost(self, cost: Expression) -> None:
        """A convex expression in the scenario's currency, whose entries are added to the day's cost."""
        if not (total := cp.sum(cost)).is_convex():
            raise ModelError(f"the extension's cost must be convex; found {cost}")
        self._costs.append(total)


def extend(
    model: Model,
    extension: Callable[[OperatorVariables], object],
    market: Market,
    grid: Grid,
    sites: Sequence[Connection],
    unit: Base,
) -> None:
    """It sees no bus, so that leaving the networks out stays a relaxation."""
    views, buses = model.views, grid.buses.matrix
    by_diesel = (views[name] for name in ("diesel_mw", "reserve_up_mw", "reserve_down_mw"))
    power = (
        views["load_mw"],
        buses @ views["shed_mw"],
        buses @ views["dump_mw"],
        *by_diesel,
        views["bid"][: len(sites)],
    )
    given = OperatorVariables(
        market.slot_h,
        tuple(each.name for each in grid.islands),
        tuple(each.name for each in grid.diesels),
        tuple(each.site for each in sites),
        *(unit.power_mw * each for each in power),
    )
    extension(given)
    for number, constraint in enumerate(given._constraints, 1):
        cure = f"the extension's constraint {number}", "ease it"
        beyond = model.shortfall(f"extension {number}", "it is broken by {amount}", [cure], 2, daily=True)
        excess, allowed = constraint.expr / unit.power_mw, cp.sum(beyond)
        model.constraints += [excess <= allowed, *[-excess <= allowed] * isinstance(constraint, Equality)]
    if given._costs:
        views["extension_cost"] = cost = model.variable(1)
        model.constraints.append(cost >= sum(given._costs) / unit.money)
        model.cost += cost.sum()
