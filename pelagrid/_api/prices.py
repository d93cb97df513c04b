"""One day's prices, with no agents, no real time and no files."""

import warnings
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pelagrid._api.running import Extension
from pelagrid._api.scenarios import Scenario, unwrap
from pelagrid_agents.strategies.loading import load_extension
from pelagrid_sim.inputs.options import RunOptions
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
    own = load_extension(extension) if extension else None
    day = clear_first_day(unwrap(scenario).resolve(1, start), options, own)
    if day.gap is None and nodes != 0 and day.aggregator.sites:
        warnings.warn("the lower bound was withdrawn, so the gap is unknown", RuntimeWarning, stacklevel=2)
    prices, bid = day.pricing.prices, day.plan.bid
    trades = _by_slot(
        "site",
        [site.name for site in day.aggregator.sites],
        energy_price=prices.energy,
        reserve_up_price=prices.reserve_up,
        reserve_down_price=prices.reserve_down,
        energy_mw=bid.energy_mw,
        reserve_up_mw=bid.reserve_up_mw,
        reserve_down_mw=bid.reserve_down_mw,
        storage_mwh=day.stored_mwh,
    )
    routes = [sailings.route for sailings in day.aggregator.timetable]
    shipments = _by_slot("route", routes, batteries=day.plan.batteries)
    figures = day.operator_cost, day.aggregator_profit, day.lower_bound, day.gap, day.pricing.cut_short
    return SolvedDay(*figures, trades, shipments)


def _by_slot(unit: str, names: list[str], **grids: ArrayLike) -> pd.DataFrame:
    """Each grid is [unit, slot]."""
    columns = {name: np.asarray(grid).T for name, grid in grids.items()}
    slots, units = np.indices(next(iter(columns.values())).shape).reshape(2, -1)
    keys = {"slot": slots, unit: [names[index] for index in units]}
    return pd.DataFrame({**keys, **{name: grid.ravel() for name, grid in columns.items()}})
