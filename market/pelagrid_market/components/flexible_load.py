"""Flexible loads, such as desalination with a tank: an energy is due by each midnight, and drawn at any time.

With p the power drawn, m what is made ahead and x the shortfall of a day:

    m[day] = m[day − 1] + h·Σp + x − mwh_per_day        0 ≤ p ≤ power_mw        0 ≤ m ≤ buffer_mwh
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import sparse

from pelagrid_market.components.balance import Balance
from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_market.core.declaration import NON_NEGATIVE, Columns, Key, Name
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import MW, MWH, PRICE, Quadratic

COLUMNS = (
    Columns("flexible_loads", "", added="slot flexible_load island drawn_mw"),
    Columns("realised_flexible_loads", "", added="slot flexible_load island drawn_mw"),
)


@dataclass(frozen=True)
class FlexibleLoad:
    name: Annotated[Name, Key()]
    island: Annotated[Name, Key("It draws at the reference bus.")]
    power_mw: Annotated[float, MW, NON_NEGATIVE, Key("The most that it draws.")]
    mwh_per_day: Annotated[float, MWH, NON_NEGATIVE, Key("Due by each midnight.")]
    buffer_mwh: Annotated[
        float, MWH, NON_NEGATIVE, Key("May be made ahead, for later days. A run starts with none.")
    ] = 0.0
    shortfall_cost: Annotated[
        float | None,
        PRICE,
        NON_NEGATIVE,
        Key("Of what is not drawn in time.", shown="that of shedding `power_mw`"),
    ] = None


class FlexibleLoads:
    """The flexible loads as arrays [load, 1]."""

    def __init__(self, loads: Sequence[FlexibleLoad], islands: tuple[str, ...], shed_cost: Quadratic) -> None:
        self.islands = Grouping.by_name([each.island for each in loads], islands)
        self.power_mw, self.daily_mwh, self.buffer_mwh, given = (
            np.array([getattr(each, name) for each in loads], dtype=float)[:, None]
            for name in ("power_mw", "mwh_per_day", "buffer_mwh", "shortfall_cost")
        )
        self.shortfall_cost = np.where(np.isnan(given), shed_cost.slope(self.power_mw / 2), given)

    def due_mwh(self, market: Market) -> Floats:
        """[load, day of the horizon]. Part of a day has its share."""
        return np.asarray(self.daily_mwh * _by_day(market).sum(axis=0) / market.day_slots)

    def after(self, ahead_mwh: Floats, drawn_mwh: Floats, due_mwh: Floats) -> tuple[Floats, Floats]:
        """What is made ahead at the end of a day, and that day's shortfall."""
        spare_mwh = ahead_mwh + drawn_mwh - due_mwh
        return np.clip(spare_mwh, 0, self.buffer_mwh), np.maximum(-spare_mwh, 0)

    def shortfall_mwh(self, market: Market, ahead_mwh: Floats, drawn_mw: Floats) -> Floats:
        """[load, 1], over the horizon."""
        total_mwh, drawn_mwh = 0 * ahead_mwh, market.slot_h * drawn_mw @ _by_day(market)
        for drawn, due in zip(drawn_mwh.T, self.due_mwh(market).T, strict=True):
            ahead_mwh, short_mwh = self.after(ahead_mwh, drawn[:, None], due[:, None])
            total_mwh = total_mwh + short_mwh
        return total_mwh


def _by_day(market: Market) -> Floats:
    """[slot, day]"""
    return np.eye(len(market.days))[np.arange(market.slots) // market.day_slots]


def add_flexible_loads(balance: Balance, market: Market, loads: FlexibleLoads) -> None:
    """It takes `ahead_mwh` from each day, and leaves the view "drawn_mw". It comes after `add_load`."""
    model, count, days = balance.model, len(loads.power_mw), len(market.days)
    if not count:
        return
    drawn = model.views["drawn_mw"] = model.variable(count, market.slots)
    ahead, short = model.variable(count, days), model.variable(count, days)
    buses = np.flatnonzero(balance.net.reference)[loads.islands.group]
    balance.power = balance.power - balance.net.on_buses(buses) @ drawn
    carried = model.data(lambda day: day.ahead_mwh, count, 1) @ np.eye(1, days)
    rise = ahead @ (sparse.eye_array(days) - sparse.eye_array(days, k=1)) - carried
    model.constraints += [
        rise == market.slot_h * drawn @ _by_day(market) + short - loads.due_mwh(market),
        drawn >= 0,
        drawn <= model.each_slot(loads.power_mw[:, 0]),
        ahead >= 0,
        ahead <= np.tile(loads.buffer_mwh, days),
        short >= 0,
        short <= loads.due_mwh(market),
    ]
    model.cost += (loads.shortfall_cost[:, 0] @ short).sum()
    # Power that would be dumped is made ahead, and homes are not shed for a load that is worth no more.
    model.tie_break += 8 * model.views["shed_mw"].sum() - 4 * drawn.sum()
