"""A user's own convex constraints and costs in the operator's problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from pelagrid_market.components.grid import Grid
from pelagrid_market.convex.model import NO_LIMIT, Model, ModelError
from pelagrid_market.core.arrays import Expression, Floats
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.units import Base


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
        name = f"constraint {len(self._constraints) + 1}"
        numbers = self._numbers(constraint, name)
        limits = _limits(constraint)
        equal = isinstance(constraint, Equality)
        if (limits <= -NO_LIMIT).any() or (equal and ((limits >= NO_LIMIT).any() or np.isinf(numbers).any())):
            raise ModelError(
                f"the extension's {name} can never hold: its limit is infinite or out of all scale"
            )
        self._constraints.append(constraint)

    def add_cost(self, cost: Expression) -> None:
        """A convex expression in the scenario's currency, whose entries are added to the day's cost."""
        if not (total := cp.sum(cost)).is_convex():
            raise ModelError(f"the extension's cost must be convex; found {cost}")
        name = f"cost {len(self._costs) + 1}"
        if np.isinf(self._numbers(total, name)).any():
            raise ModelError(
                f"the extension's {name} has an infinite number; to forbid something, add a constraint"
            )
        self._costs.append(total)

    def _numbers(self, term: Expression, name: str) -> Floats:
        """All that the user put into it, none of which may be missing."""
        ours = {each.id for each in self.load_mw.parameters()}
        theirs = [each for each in term.parameters() if each.id not in ours]
        for each in theirs:
            if each.value is None:
                raise ModelError(
                    f"the extension's {name} has the parameter {each.name()!r}, which has no value"
                )
        values = (each.value for each in (*theirs, *term.constants()))
        numbers = np.concatenate(
            [[], *(each.data if sparse.issparse(each) else each for each in values)], axis=None
        )
        if np.isnan(numbers).any():
            raise ModelError(f"the extension's {name} has a NaN; where there is no limit, write np.inf")
        return numbers


def _limits(constraint: Expression) -> Floats:
    """Each `b` of the constraint as `… <= b`, where one side is plain numbers; otherwise a zero."""
    for sign, side in zip((-1, 1), constraint.args, strict=True):
        if not side.variables() and not side.parameters():
            value = side.value
            return np.asarray(sign * (value.toarray() if sparse.issparse(value) else value))
    return np.zeros(1)


def extend(
    model: Model,
    extension: Callable[[OperatorVariables], object],
    market: Market,
    grid: Grid,
    sites: Sequence[Connection],
    unit: Base,
) -> None:
    """It is called for each whole day of the horizon.

    It sees no bus, so leaving networks out stays a relaxation.
    """
    views, buses = model.views, grid.buses.matrix
    by_island = views["load_mw"], buses @ views["shed_mw"], buses @ views["dump_mw"]
    by_diesel = (views[name] for name in ("diesel_mw", "reserve_up_mw", "reserve_down_mw"))
    power = [unit.power_mw * each for each in (*by_island, *by_diesel, views["bid"][: len(sites)])]
    names = (
        tuple(i.name for i in grid.islands),
        tuple(d.name for d in grid.diesels),
        tuple(s.site for s in sites),
    )
    costs = []
    for ahead, day in enumerate(market.days[: market.slots // market.day_slots]):
        extension(given := OperatorVariables(market.slot_h, *names, *(each[:, day] for each in power)))
        for number, constraint in enumerate(given._constraints, 1):
            if (_limits(constraint) >= NO_LIMIT).all():
                continue
            name = f"constraint {number}" + f" on day +{ahead}" * bool(ahead)
            cure = f"the extension's {name}", "ease it"
            allowed = cp.sum(model.shortfall(name, "it is broken by {amount}", [cure], 2, daily=True))
            excess = constraint.expr / unit.power_mw
            model.constraints += [excess <= allowed, *[-excess <= allowed] * isinstance(constraint, Equality)]
        costs += [sum(given._costs) / unit.money] * bool(given._costs)
    if costs:
        views["extension_cost"] = cost = model.variable(len(costs))
        model.constraints.append(cost >= cp.hstack(costs))
        model.cost += cost.sum()
