"""What the samples of a day say about reliability and cost."""

from dataclasses import dataclass

import numpy as np

from pelagrid_market.components.load import LOSS_OF_LOAD
from pelagrid_market.core.arrays import Floats, Grouping, Ints
from pelagrid_market.realtime import estimates
from pelagrid_market.realtime.estimates import Estimate
from pelagrid_market.realtime.reliability import Cover, Covers
from pelagrid_sim.engine.record import DayRecord

TAIL = 0.95


@dataclass(frozen=True)
class Rate(Estimate):
    closed_form: float


@dataclass(frozen=True)
class ForcedShedding:
    """What real time sheds beyond the plan."""

    probability: Estimate  # of a day with any
    hours: Estimate  # in which any island does
    mwh: Estimate


@dataclass(frozen=True)
class MonteCarlo:
    samples: int
    reliability: Rate  # of island-slots
    violations: dict[str, Rate]  # of each one-sided constraint
    days_without_violation: Estimate
    unserved_mwh: Estimate
    loss_of_load_probability: Estimate  # of a day on which any load is shed
    loss_of_load_h: Estimate | None  # in which any island sheds load; the first rules did not count them
    forced_shedding: ForcedShedding | None  # None under the rules that did not count it
    operator_cost: Estimate
    operator_cost_p95: Estimate
    operator_cost_cvar95: Estimate
    aggregator_profit: Estimate
    emission_t: Estimate


@dataclass(frozen=True, eq=False)
class Paths:
    """Each is [path]: the realised day, then the samples."""

    operator_cost: Floats
    aggregator_profit: Floats
    unserved_mwh: Floats
    emission_t: Floats


def paths_of(record: DayRecord) -> Paths:
    day_ahead = sum(each.amount for each in record.operator.payments if each.stage == "day_ahead")
    payment, operator = day_ahead + record.settlement.paid, record.operator
    sailing = sailed.cost if (sailed := record.fleet.sailing) and sailed.operators else 0.0
    payment = payment + or_zero(record.aggregator.fees)  # which a contract passes on
    return Paths(
        operator.cost + sailing + payment,
        payment - record.aggregator.cost,
        operator.unserved_mwh,
        operator.emission_t,
    )


def or_zero(added: Floats | None) -> Floats | float:
    """The first rules report no such array."""
    return 0.0 if added is None else added


def diesels_by_island(record: DayRecord) -> Grouping:
    return Grouping.by_name([island for _, island in record.dispatch.diesels], record.dispatch.islands)


def sites_by_island(record: DayRecord) -> Grouping:
    return Grouping.by_name([site.island for site in record.plan.sites], record.dispatch.islands)


def covers_of(record: DayRecord) -> Covers:
    diesels, dispatch, plan = diesels_by_island(record), record.dispatch, record.plan
    held = Cover(
        diesels.total(dispatch.reserve_up_mw) + or_zero(dispatch.dump_reserve_up_mw),
        diesels.total(dispatch.reserve_down_mw) + or_zero(dispatch.dump_reserve_down_mw),
    )
    if lent := dispatch.lent:
        held = Cover(held.up_mw + lent.gained_up_mw, held.down_mw + lent.gained_down_mw)
    passed_mw = 0 * plan.wind_mw + or_zero(plan.passed_margin_mw)
    return Covers.of(held, record.bid, plan.wind_margin_mw, passed_mw, sites_by_island(record))


def closed_forms(record: DayRecord) -> dict[str, Floats]:
    """[island or site, slot]: the probability of each violation. An island's sites err together."""
    covers, load_mw, wind_mw = covers_of(record), record.dispatch.load_sigma_mw, record.plan.wind_sigma_mw
    sites, solar_mw = sites_by_island(record), 0 * wind_mw + or_zero(record.plan.solar_sigma_mw)
    net_mw = np.hypot(load_mw, np.hypot(sites.total(wind_mw), sites.total(solar_mw)))
    wind_mw = np.hypot(wind_mw, solar_mw)
    errors = ("load", covers.load, load_mw), ("wind", covers.wind, wind_mw), ("net", covers.net, net_mw)
    return {
        f"{error}_{side}": probability
        for error, cover, sigma_mw in errors
        for side, probability in zip(("up", "down"), cover.violation_probability(sigma_mw), strict=True)
    }


def monte_carlo(record: DayRecord) -> MonteCarlo:
    counts, expected, paths = record.aggregator.violations, closed_forms(record), paths_of(record)
    uncovered, cost = counts.net_up + counts.net_down, paths.operator_cost[1:]
    covered = 1 - expected["net_up"] - expected["net_down"]
    hours = record.operator.loss_of_load_h
    lost = paths.unserved_mwh > LOSS_OF_LOAD * record.dispatch.load_mw.max() if hours is None else hours > 0
    return MonteCarlo(
        samples=len(cost),
        reliability=_rate(covered.size - uncovered, covered),
        violations={name: _rate(count, expected[name]) for name, count in counts},
        days_without_violation=estimates.proportion(float(np.mean(uncovered == 0)), len(cost)),
        unserved_mwh=estimates.mean(paths.unserved_mwh[1:], least=0.0),
        loss_of_load_probability=estimates.proportion(float(lost[1:].mean()), len(cost)),
        loss_of_load_h=None if hours is None else estimates.mean(hours[1:], least=0.0),
        forced_shedding=_forced_shedding(record.operator.forced_h, record.operator.forced_mwh),
        operator_cost=estimates.mean(cost),
        operator_cost_p95=estimates.quantile(cost, TAIL),
        operator_cost_cvar95=estimates.cvar(cost, TAIL),
        aggregator_profit=estimates.mean(paths.aggregator_profit[1:]),
        emission_t=estimates.mean(paths.emission_t[1:]),
    )


def _forced_shedding(hours: Floats | None, mwh: Floats | None) -> ForcedShedding | None:
    if hours is None or mwh is None:
        return None
    chance = estimates.proportion(float(np.mean(hours[1:] > 0)), len(hours) - 1)
    return ForcedShedding(chance, *(estimates.mean(each[1:], least=0.0) for each in (hours, mwh)))


def _rate(count: Ints, probability: Floats) -> Rate:
    cases = max(probability.size, 1)  # a scenario may have no site
    return Rate(**vars(estimates.rate(count / cases)), closed_form=float(probability.sum()) / cases)
