"""The islands' load, with shedding and dumping: 0 ≤ shed ≤ load, and z·load_error·load of reserve each way.

On an island with solar or with sets, dumping is a reserve too: all of it downwards, and upwards as planned.
So it is on an island that is short of reserve, which needs only the share 1 − shed ÷ load of it.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import sparse

from pelagrid_market.components.balance import Balance
from pelagrid_market.components.grid import Grid
from pelagrid_market.core.arrays import Bools
from pelagrid_market.core.declaration import (
    Columns,
    Correlation,
    Key,
    Measures,
    Series,
)
from pelagrid_market.core.rules import Market

COLUMNS = (
    Columns(
        "islands",
        "slot island load_mw diesel_mw shed_mw dump_mw reserve_up_mw reserve_down_mw "
        "reliability reliability_closed_form",
        added="marginal_cost loss_of_load_probability dump_reserve_up_mw dump_reserve_down_mw",
    ),
    Columns("realised_islands", "slot island load_mw diesel_mw shed_mw dump_mw"),
)
LOSS_OF_LOAD = 1e-5  # of the day's peak load: less shedding is a solver's rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Loads:
    load_mw: Annotated[tuple[Series, ...], Measures("POWER"), Key("The forecast.", "islands.*.load")]
    actual_load_mw: Annotated[
        tuple[Series | None, ...],
        Measures("POWER"),
        Key("What was measured.", "islands.*.actual_load", None, "drawn from the seed"),
    ]
    correlation: Annotated[
        Correlation,
        Key(
            "`{ time, islands }`, each 0 to 1: of errors an hour apart, and between islands.",
            shown="independent",
        ),
    ] = Correlation()


def add_load(balance: Balance, market: Market, grid: Grid, dumps_as_reserve: Bools, short: Bools) -> None:
    """Load may be shed where it is drawn, and power dumped where it has been put in."""
    model, net = balance.model, balance.net
    load_mw = model.views["load_mw"] = model.data(lambda day: day.load_mw, len(grid.islands), market.slots)
    loaded, sources = np.flatnonzero(net.load_share > 0), balance.sources
    shed, dump = (model.on_rows(rows, len(net.island)) for rows in (loaded, sources))
    model.views |= {"shed_mw": shed, "dump_mw": dump}
    drawn = sparse.diags_array(net.load_share) @ load_mw[net.island]
    balance.power = balance.power + shed - dump - drawn
    balance.limits += [shed[loaded] >= 0, shed[loaded] <= drawn[loaded], dump[sources] >= 0]
    curve, unserved = grid.shed_cost, grid.buses.matrix @ shed
    model.cost += market.slot_h * (curve.linear * unserved.sum() + curve.constant * unserved.size)
    model.cost += market.slot_h * curve.quadratic * model.sum_squares(unserved) if curve.quadratic else 0.0

    needed = market.safety_factor * grid.load_error * load_mw
    spare = sparse.diags_array(1.0 * dumps_as_reserve) @ grid.buses.matrix @ dump
    if short.any():
        spared = model.data(lambda day: short[:, None] * day.reserve_per_mw_shed(market), *load_mw.shape)
        # Without any load, not even the renewables' margin is needed.
        unloaded = model.data(
            lambda day: (short[:, None] & (day.load_mw <= 0)) * day.reserve_needed_mw(market), *load_mw.shape
        )
        spare += model.multiply(spared, unserved) + unloaded
    balance.up, balance.down = balance.up + spare - needed, balance.down - needed
    balance.needs_down &= ~dumps_as_reserve
