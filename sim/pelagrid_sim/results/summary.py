"""The figures of one day, as `summary.json` holds them."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from pelagrid_agents.sections import PublicSection
from pelagrid_sim.clock.record import DayRecord
from pelagrid_sim.results.monte_carlo import MonteCarlo, monte_carlo
from pelagrid_transport.messages.reports import AggregatorCosts, OperatorCosts

_ROUNDING = 1e-5  # of a cost, between two solves of the same day


@dataclass(frozen=True)
class Costs:
    """Dollars. The operator bears the first four and the payments; the aggregator the last three."""

    fuel: float
    carbon: float
    shedding: float
    diesel_reserve: float
    energy_payment: float
    reserve_payment: float
    balancing_payment: float  # zero day-ahead
    cycling: float
    storage_reserve: float
    fees: float

    @property
    def payments(self) -> float:
        return self.energy_payment + self.reserve_payment + self.balancing_payment

    @property
    def operator_cost(self) -> float:
        return self.fuel + self.carbon + self.shedding + self.diesel_reserve + self.payments

    @property
    def aggregator_profit(self) -> float:
        return self.payments - self.cycling - self.storage_reserve - self.fees


@dataclass(frozen=True)
class Account:
    """One day as it was planned, or as it came to pass."""

    operator_cost: float
    aggregator_profit: float
    fleet_income: float
    emission_t: float
    shed_mwh: float
    dump_mwh: float
    batteries_shipped: int
    costs: Costs


@dataclass(frozen=True)
class DaySummary(Account):
    """Its own account is the day-ahead one."""

    day: int
    date: str | None
    priced_cost: float | None  # what the operator expected of its prices before the bid
    lower_bound: float | None
    gap: float | None
    reliability: float
    queries: int
    nodes: int
    cut_short: bool
    fallback: str | None  # why the market could not clear
    notes: tuple[str, ...]
    carbon_cap_t: float | None
    strategies: dict[str, str]  # the user's classes, by role
    messages: int
    message_bytes: int
    realised: Account
    monte_carlo: MonteCarlo


def summarise(record: DayRecord, public: PublicSection) -> DaySummary:
    slot_h, pricing = public.market.slot_h, record.pricing
    planned, sampled = _planned(record, slot_h), monte_carlo(record, slot_h)
    cost = planned.operator_cost
    bound, doubts = _lower_bound(record, cost)
    named = {
        "operator": pricing.strategy,
        "aggregator": record.plan.strategy,
        "fleet": record.timetable.strategy,
    }
    return DaySummary(
        **vars(planned),
        day=record.day,
        date=(public.start + timedelta(days=record.day)).isoformat() if public.start else None,
        priced_cost=record.dispatch.priced_cost,
        lower_bound=bound,
        gap=gap_between(cost, bound),
        reliability=sampled.reliability.value,
        queries=pricing.queries,
        nodes=pricing.nodes,
        cut_short=pricing.cut_short,
        fallback=record.fallback,
        notes=record.plan.notes + record.dispatch.notes + doubts,
        carbon_cap_t=record.dispatch.carbon_cap_t,
        strategies={role: name for role, name in named.items() if name},
        messages=len(record.ledger["bytes"]),
        message_bytes=sum(record.ledger["bytes"]),
        realised=_realised(record, slot_h),
        monte_carlo=sampled,
    )


def _lower_bound(record: DayRecord, cost: float) -> tuple[float | None, tuple[str, ...]]:
    """The bound to report, and any note on it. It holds for an honest aggregator only."""
    bound = record.pricing.lower_bound
    if bound is None or record.plan.strategy:
        return None, ()
    if (reported := reported_bound(bound, cost)) is None:
        return None, (f"the method's lower bound of {bound:.2f} is above the bid's cost, and was dropped",)
    return reported, ()


def reported_bound(bound: float | None, cost: float) -> float | None:
    """Cut to the cost if rounding put it above, and None if more than rounding did."""
    return None if bound is None or bound > cost + _ROUNDING * max(abs(cost), 100) else min(bound, cost)


def gap_between(cost: float, bound: float | None) -> float | None:
    return None if bound is None else (cost - bound) / max(abs(cost), _ROUNDING)


def _planned(record: DayRecord, slot_h: float) -> Account:
    dispatch = record.dispatch
    costs = _costs(record, slot_h, dispatch.costs, record.plan.costs, 0.0)
    energy_mwh = slot_h * dispatch.shed_mw.sum(), slot_h * dispatch.dump_mw.sum()
    return _account(costs, dispatch.emission_t.sum(), *energy_mwh, int(record.plan.batteries.sum()))


def _realised(record: DayRecord, slot_h: float) -> Account:
    operator, aggregator = record.operator, record.aggregator
    costs = _costs(record, slot_h, operator.costs, aggregator.costs, float(aggregator.balancing[0]))
    energy_mwh = slot_h * operator.shed_mw.sum(), slot_h * operator.dump_mw.sum()
    return _account(costs, operator.emission_t[0], *energy_mwh, int(record.fleet.loaded.sum()))


def _costs(
    record: DayRecord, slot_h: float, operator: OperatorCosts, aggregator: AggregatorCosts, balancing: float
) -> Costs:
    prices, bid = record.dispatch.prices, record.plan.bid
    reserve = prices.reserve_up * bid.reserve_up_mw + prices.reserve_down * bid.reserve_down_mw
    return Costs(
        **dict(operator),
        **dict(aggregator),
        energy_payment=slot_h * float(np.sum(prices.energy * bid.energy_mw)),
        reserve_payment=slot_h * float(np.sum(reserve)),
        balancing_payment=balancing,
    )


def _account(costs: Costs, emission_t: float, shed_mwh: float, dump_mwh: float, batteries: int) -> Account:
    money = costs.operator_cost, costs.aggregator_profit, costs.fees
    return Account(*money, float(emission_t), float(shed_mwh), float(dump_mwh), batteries, costs)
