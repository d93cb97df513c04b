"""The aggregator's answer to `legs` in edition 2: how many batteries on each, from when and by when.

It clears its own problem against the islands' demand and a notional timetable on which every leg is sailed in
every slot. Of the equally good plans, the earliest and the latest give each battery its window.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated

import numpy as np
from scipy import sparse

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.storage import of_sites
from pelagrid_market.convex.program import Assembly
from pelagrid_market.core.arrays import Floats, Grouping
from pelagrid_market.core.rules import Market
from pelagrid_market.core.units import MONEY, Base
from pelagrid_market.owner.model import AggregatorModel
from pelagrid_market.shipping.demand import Demand

_HURRY = 1e-3  # of the dearest battery's worth, for each hour earlier or later
_MOST_SAILINGS = 1500  # a larger notional timetable is thinned


@dataclass(frozen=True)
class Window:
    route: int
    batteries: int
    first_slot: int  # of departure
    last_slot: int
    saving: Annotated[float, MONEY]  # to the system, of each battery, before the cost of carrying it


def swap_windows(
    market: Market, day: AggregatorDay, demand: Demand, islands: Grouping, notional: int
) -> list[Window]:
    """The last `notional` routes of the day's timetable are the legs."""
    base = Base.of(day.size_mw(market), float(demand.price.mean()) or 1.0)
    market, day, demand = base.per_unit((market, day, demand))
    saving = _savings(market, day, demand, islands)
    legs = [
        row for row in range(len(saving))[len(saving) - notional :] if saving[row] > day.timetable[row].fee
    ]
    every = -(-len(legs) * market.slots // _MOST_SAILINGS)
    timetable = list(day.timetable)
    for row in range(len(saving))[len(saving) - notional :]:
        kept = (row in legs) & (np.arange(market.slots) % max(every, 1) == 0)
        timetable[row] = replace(timetable[row], places=timetable[row].places * kept)
    model = AggregatorModel(market, replace(day, timetable=tuple(timetable)))
    sailings = model.sailings
    if not np.isin(sailings.route, legs).any():
        return []

    assembly = Assembly()
    views, generated = assembly.include(model.energy_only), assembly.variables(demand.load_mw.size)
    assembly.within(views["discharge"], -model.headroom_mw, model.headroom_mw)
    sold = (views["discharge"] + model.data.renewable_mw).mixed(
        sparse.kron(islands.matrix, np.eye(market.slots))
    )
    assembly.nonnegative += [generated, generated + sold - demand.load_mw.ravel()]
    assembly.costs.append(market.slot_h * demand.price.ravel() * generated)
    program, batteries = assembly.program({}), views["batteries"]
    hurry = batteries.dot(_HURRY * saving.max() * market.slot_h * (sailings.slot - market.slots / 2))
    if not (early := program.solve([], [], hurry, 1e-7)).solved:
        return []
    totals = batteries.mixed(1.0 * (np.array(legs)[:, None] == sailings.route))
    late = program.solve([totals - totals.at(early.point)], [], -hurry, 1e-7)
    plans = [batteries.at(each.point) for each in (early, late if late.solved else early)]
    windows = []
    for leg in legs:
        own = sailings.route == leg
        first, last = (np.floor(np.cumsum(plan[own]) + 0.5).astype(np.int64) for plan in plans)
        for before, upto in pairwise(
            np.unique(np.r_[0, first, last].clip(0, min(first.max(initial=0), last.max(initial=0))))
        ):
            slots = sorted(int(sailings.slot[own][np.searchsorted(each, upto)]) for each in (first, last))
            windows.append(Window(leg, int(upto - before), slots[0], slots[1], float(saving[leg])))
    return list(base.natural(tuple(windows)))


def _savings(market: Market, day: AggregatorDay, demand: Demand, islands: Grouping) -> Floats:
    """[route]: of one battery. It costs nothing where the island has more energy than it can use or keep."""
    surplus_mwh = np.cumsum(
        market.slot_h * (islands.total(day.renewable_mw) - demand.load_mw) + islands.total(day.inbound_mwh),
        axis=1,
    )
    held_mwh = islands.total(day.start_mwh)[:, None] + surplus_mwh
    target_mwh, most_mwh = (
        islands.total(of_sites(day.sites, name)) for name in ("target_mwh", "storage_mwh.max")
    )
    rise_mwh = (held_mwh - np.minimum.accumulate(held_mwh, axis=1)).max(axis=1)
    span_mwh = most_mwh - islands.total(of_sites(day.sites, "storage_mwh.min"))
    spare = (held_mwh[:, -1] > target_mwh) | (held_mwh.max(axis=1) > most_mwh) | (rise_mwh > span_mwh)
    stores, cheapest = day.stores(market), np.where(spare, 0, demand.price.min(axis=1))
    cost = stores.cost_to_store(cheapest[islands.group, None])[:, 0]
    worth = stores.worth_stored(demand.price.max(axis=1)[islands.group, None])[:, 0]
    return np.array([market.battery_mwh * (worth[r.destination] - cost[r.origin]) for r in day.timetable])
