"""One day's prices, with no real time and no files."""

import warnings
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pelagrid._api.running import Extension, hosts_of
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.results.summary import gap_between, reported_bound
from pelagrid_sim.studies.first_day import clear_first_day


@dataclass(frozen=True, eq=False)
class SolvedDay:
    """A day-ahead equilibrium. The tables have the columns of a run's, less `day`."""

    operator_cost: float
    aggregator_profit: float
    lower_bound: float | None
    gap: float | None  # a fraction of the cost
    cut_short: bool  # by the time limit
    trades: pd.DataFrame = field(repr=False)
    shipments: pd.DataFrame = field(repr=False)


def solve_day(
    scenario: Scenario | str | Path | None = None,
    *,
    start: date | str | None = None,
    reserve: bool = True,
    gap: float | None = None,
    nodes: int | None = None,
    time_limit: float | None = None,
    extension: Extension = None,
) -> SolvedDay:
    """Price the first day, or the day `start`, by `tightened`. The result is that of day 0 of a run."""
    options = RunOptions(reserve=reserve, gap=gap, nodes=nodes, time_limit=time_limit)
    resolved = unwrap(scenario).resolve(1, start)
    with hosts_of({"in_process": True, "extension": extension}) as hosts:
        day = clear_first_day(resolved, options, hosts)
    plan, payment = day.plan, day.bid.payment(day.prices, resolved.public.market.slot_h)
    cost = sum(dict(day.dispatch.costs).values()) + payment
    whole = cost if day.dispatch.horizon_cost is None else day.dispatch.horizon_cost
    bound = reported_bound(day.pricing.lower_bound, whole, abs(whole - payment) + abs(payment))
    if bound is None and nodes != 0 and plan.sites:
        warnings.warn("the lower bound was withdrawn, so the gap is unknown", RuntimeWarning, stacklevel=2)
    trades = _by_slot(
        "site",
        [site.site for site in plan.sites],
        **{f"{product}_price": price for product, price in day.dispatch.prices},
        **{name: each for name, each in plan.bid if not name.startswith("firm")},
        storage_mwh=plan.stored_mwh,
    )
    shipments = _by_slot("route", [each.route for each in day.timetable.routes], batteries=plan.batteries)
    figures = (
        cost,
        payment - sum(dict(plan.costs).values()),
        None if day.lookahead_slots else bound,
        gap_between(whole, bound),
    )
    return SolvedDay(*figures, day.pricing.cut_short, trades, shipments)


def _by_slot(unit: str, names: list[str], **grids: ArrayLike) -> pd.DataFrame:
    """Each grid is [unit, slot]."""
    columns = {name: np.asarray(grid).T for name, grid in grids.items()}
    slots, units = np.indices(next(iter(columns.values())).shape).reshape(2, -1)
    keys = {"slot": slots, unit: [names[index] for index in units]}
    return pd.DataFrame({**keys, **{name: grid.ravel() for name, grid in columns.items()}})
