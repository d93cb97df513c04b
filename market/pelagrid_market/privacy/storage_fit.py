"""The limits on stored energy, from bids that never say what was shipped.

The value of stored energy drops only after a slot that ends empty, and rises only after one that ends full.
A linear program looks for limits, and shipments in each answer, under which every such slot ends exactly at
its limit and no slot beyond it. Among those it takes the shipments that would have paid best.
"""

from contextlib import suppress
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Expression, Floats
from pelagrid_market.core.rules import Market
from pelagrid_market.errors import SolverError

# What a MWh of each kind costs the program. A battery shipped against the whole spread of values costs 1.
_MISFIT = 30.0
_UNEXPLAINED_ARRIVAL = 0.3
_AWAY_FROM_TARGET = 0.02
_UNUSED_RANGE = 0.01
_WHOLE_NODES = 50
_MOST_WHOLE = 400  # shipments; a larger program is left with divisible batteries


@dataclass(frozen=True, eq=False)
class Cycling:
    """How the storage was used in each answer, given a wind forecast."""

    discharge_mw: Floats  # [answer, site, slot], from the store and so before losses
    value: Floats  # [answer, site, slot], $/MWh stored
    drop: Floats  # [answer, site, slot]: +1 where the value surely falls after a slot, −1 where it rises
    level_known: Floats  # [site]: 1 where the forecast is sure, 0 where it may be off by a constant


@dataclass(frozen=True, eq=False)
class StorageFit:
    """Charge is counted from the day's start, since no bid shows how much lies below the floor."""

    floor_mwh: Floats  # [site]
    ceiling_mwh: Floats  # [site]
    target_mwh: Floats  # [site]
    inbound_mwh: Floats  # [site, slot]
    more_wind_mw: Floats  # [site], to add to the forecast


def fit_storage(market: Market, day: AggregatorDay, used: Cycling) -> StorageFit:
    """`day` gives the timetable and the least wind. A limit never met is put at the farthest charge."""
    fit, shipped = _solve(market, day, used, whole=False)
    if shipped.size <= _MOST_WHOLE and np.abs(shipped - np.rint(shipped)).max(initial=0) > 1e-2:
        with suppress(SolverError):  # as when it ends at its node limit; the divisible fit then stands
            fit, _ = _solve(market, day, used, whole=True)
    return fit


def fit_storage_alone(market: Market, day: AggregatorDay, used: Cycling) -> StorageFit:
    """Without a fleet every answer's charge is known, and no program is needed."""
    stored = -market.slot_h * np.cumsum(used.discharge_mw, axis=2)
    floor, ceiling = np.minimum(stored.min(axis=(0, 2)), 0), np.maximum(stored.max(axis=(0, 2)), 0)
    return StorageFit(floor, ceiling, stored[..., -1].min(axis=0), 0 * day.wind_mw, 0 * floor)


def _solve(market: Market, day: AggregatorDay, used: Cycling, whole: bool) -> tuple[StorageFit, Floats]:
    answers, sites, slots = used.discharge_mw.shape
    floor, ceiling, target, more_wind = (cp.Variable(sites) for _ in range(4))
    inbound = cp.Variable(sites * slots, bounds=[0, _most_inbound_mwh(day, slots).ravel()])
    stored, misfit = cp.Variable(used.drop.size), cp.Variable(used.drop.size, nonneg=True)
    shipped, landed_mwh, regret = _shipments(market, day, used, whole)

    every_answer = sparse.kron(np.ones((answers, 1)), sparse.eye_array(sites * slots), format="csr")
    every_slot = every_answer @ sparse.kron(sparse.eye_array(sites), np.ones((slots, 1)), format="csr")
    last = sparse.diags_array((np.arange(used.drop.size) % slots == slots - 1).astype(float))
    rise = sparse.kron(
        sparse.eye_array(answers * sites), sparse.eye_array(slots) - sparse.eye_array(slots, k=-1)
    )
    charged_mwh = market.slot_h * (every_slot @ more_wind - used.discharge_mw.ravel())
    above_floor = stored - every_slot @ floor - last @ every_slot @ (target - floor)
    below_ceiling = every_slot @ ceiling - stored
    empty, full = np.flatnonzero(used.drop > 0), np.flatnonzero(used.drop < 0)
    constraints = [
        rise @ stored == charged_mwh + every_answer @ inbound + landed_mwh,
        above_floor >= -misfit,
        below_ceiling >= -misfit,
        *(room[at] <= misfit[at] for room, at in ((above_floor, empty), (below_ceiling, full)) if len(at)),
        floor <= target,
        target <= ceiling,
        cp.multiply(used.level_known, more_wind) == 0,
        more_wind >= -np.maximum(day.wind_mw.min(axis=1), 0),
    ]
    lateness = np.tile(1 + np.arange(slots) / slots, sites)
    cost = _MISFIT * cp.sum(misfit) + regret + _UNEXPLAINED_ARRIVAL * lateness @ inbound
    cost += _AWAY_FROM_TARGET * cp.norm1(target) + _UNUSED_RANGE * cp.sum(ceiling - floor)
    _minimise(cp.Problem(cp.Minimize(cost), constraints), whole)
    arrivals_mwh = np.maximum(inbound.value, 0).reshape(sites, slots)
    return StorageFit(floor.value, ceiling.value, target.value, arrivals_mwh, more_wind.value), shipped.value


def _shipments(
    market: Market, day: AggregatorDay, used: Cycling, whole: bool
) -> tuple[Expression, Expression, Expression]:
    """The batteries on each sailing of each answer, the energy that they land, and what they forgo."""
    sailings, answers = day.sailings(market), len(used.value)
    if not len(sailings):
        return cp.Constant(np.zeros(1)), 0.0, 0.0
    shipped = cp.Variable(
        answers * len(sailings), integer=whole, bounds=[0, np.tile(sailings.places, answers)]
    )
    landing = market.battery_mwh * sparse.kron(sparse.eye_array(answers), sailings.arrivals, format="csr")
    gain = landing.T @ used.value.ravel() - np.tile(sailings.fee, answers)
    return shipped, landing @ shipped, -gain @ shipped / max(np.ptp(used.value), 1e-6)


def _most_inbound_mwh(day: AggregatorDay, slots: int) -> Floats:
    """[site, slot]: earlier days' batteries land where routes end. In the first slot they pass as charge."""
    most = np.zeros((len(day.sites), slots))
    most[[route.destination for route in day.timetable], 1:] = np.inf
    return most


def _minimise(problem: Expression, whole: bool) -> None:
    options = {"node_limit": _WHOLE_NODES, "mip_rel_gap": 1e-6} if whole else {"method": "highs-ds"}
    try:
        problem.solve(cp.SCIPY, scipy_options=options)
    except cp.SolverError as error:
        raise SolverError(f"the storage's limits could not be fitted to its bids: {error}") from None
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"the storage's limits could not be fitted to its bids: {problem.status}")
