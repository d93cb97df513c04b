"""The operator's problem on one day around a bid, shared by its dispatch and by every pricing model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pelagrid_market.components.balance import RESERVE_CURE, Balance, add_purchases
from pelagrid_market.components.cable import add_cables
from pelagrid_market.components.diesel import add_carbon_cap, add_diesels, add_ramps
from pelagrid_market.components.flexible_load import add_flexible_loads
from pelagrid_market.components.grid import Grid, OperatorDay
from pelagrid_market.components.load import add_load
from pelagrid_market.components.network import topology
from pelagrid_market.components.spinning_reserve import add_largest_set_rule
from pelagrid_market.convex.affine import Affine, stack
from pelagrid_market.convex.model import Model
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.units import LIMIT_TOLERANCE, Base
from pelagrid_market.operator.extension import OperatorVariables, extend

_SLIGHT = 2e-3  # per unit of price: of the view "tie_break", a cost that is never paid
PRICE_CAP_CURE = "raise market.reserve_price.max"
_ANY_RESERVE_CURE = f"{PRICE_CAP_CURE} if the storage has power to spare; else {RESERVE_CURE}"


@dataclass(frozen=True)
class _Shape:
    """All of a day that is not data."""

    market: Market
    grid: Grid
    connections: tuple[Connection, ...]
    first_ramp: bool
    committed: bool
    dumps_as_reserve: tuple[bool, ...]
    short_of_reserve: tuple[bool, ...]
    covers_largest_set: bool
    elastic: bool
    unit: Base
    extension: Callable[[OperatorVariables], object] | None


@lru_cache(maxsize=64)
def _model(shape: _Shape) -> Model:
    market, grid = shape.market, shape.grid
    net = topology(
        grid.islands,
        *([(each.island, each.bus) for each in units] for units in (grid.diesels, shape.connections)),
    )
    model = Model(market.slots, shape.elastic, shape.unit.power_mw)
    add_diesels(balance := Balance(model, net), market, grid.plants, shape.committed)
    add_ramps(model, grid.plants, market.slot_h, shape.first_ramp, shape.committed)
    add_purchases(balance, market)
    add_cables(balance, grid.links)
    add_load(balance, market, grid, np.array(shape.dumps_as_reserve), np.array(shape.short_of_reserve))
    add_flexible_loads(balance, market, grid.flexible)
    if shape.covers_largest_set:
        add_largest_set_rule(balance, grid.plants, grid.links)
    balance.close()
    if grid.has_transfers:
        model.views["tie_break"] = _SLIGHT * market.slot_h * model.tie_break
    if grid.diesels and grid.carbon_cap_t is not None:
        add_carbon_cap(model, market, grid.plants, grid.carbon_cap_t)
    if shape.extension:
        extend(model, shape.extension, market, grid, shape.connections, shape.unit)
    return model


@dataclass(frozen=True)
class Breach:
    """The worst case of a family of limits that is broken."""

    limit: str
    text: str  # with its cure
    weighted: float  # all cases together


class OperatorModel:
    """An elastic one may break the limits that a bid or the data make impossible, and says by how much."""

    def __init__(self, market: Market, day: OperatorDay, elastic: bool = False) -> None:
        unit, first_ramp = Base(day.unit_mw, day.unit_money), day.diesel_before_mw is not None
        switches = first_ramp, day.running is not None, day.dumps_as_reserve, day.short_of_reserve
        rule = day.waived_mw is not None
        self._model = _model(
            _Shape(market, day.grid, day.connections, *switches, rule, elastic, unit, day.extension)
        )
        self.program = self._model.program(day)  # its own cost; the view "bid" is free

    def shortfall(self, views: Mapping[str, Affine]) -> Affine:
        """The broken limits, weighted and added."""
        return stack([each.weight * views[each.limit] for each in self._model.shortfalls]).dot()

    def breaches(
        self, views: Mapping[str, Affine], point: Floats, reserve_cure: str = _ANY_RESERVE_CURE
    ) -> list[Breach]:
        found = []
        for each in self._model.shortfalls:
            amount = views[each.limit].at(point).reshape(len(each.cures), -1)
            if cases := int(np.sum(amount > LIMIT_TOLERANCE)):
                row, slot = np.unravel_index(amount.argmax(), amount.shape)
                place, cure = each.cures[row]
                when = f"slot {slot}" if amount.shape[1] == self._model.slots else "over the day"
                text = each.text.format(amount=f"{each.unit * amount.max():.4g}")
                more = f"the worst of {cases} cases; " * (cases > 1) + (
                    reserve_cure if cure == RESERVE_CURE else cure
                )
                found.append(
                    Breach(each.limit, f"{place}, {when}: {text} ({more})", each.weight * float(amount.sum()))
                )
        return found


def in_words(breaches: Iterable[Breach]) -> str:
    return "; ".join(each.text for each in breaches)
