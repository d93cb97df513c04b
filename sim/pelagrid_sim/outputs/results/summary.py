"""The figures of one day, as `summary.json` holds them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from pelagrid_agents.sections import PublicSection
from pelagrid_market.core.arrays import Floats, Grouping, Ints
from pelagrid_market.core.rules import LATEST_RULES
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_sim.engine.record import DayRecord
from pelagrid_sim.outputs.results.monte_carlo import (
    MonteCarlo,
    diesels_by_island,
    monte_carlo,
    or_zero,
    sites_by_island,
)
from pelagrid_sim.wording import money
from pelagrid_transport.messages.reports import (
    AggregatorCosts,
    DispatchReport,
    OperatorCosts,
    OperatorOutcome,
    SailingCosts,
)

_ROUNDING = 1e-5  # of the money that changes hands, between two solves of the same day


@dataclass(frozen=True)
class Costs:
    """The operator bears the first six and the payments; the aggregator the last three."""

    fuel: float
    starts: float
    carbon: float
    shedding: float
    diesel_reserve: float
    extension: float  # the user's own costs, as planned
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
        own = self.fuel + self.starts + self.carbon + self.shedding + self.diesel_reserve + self.extension
        return own + self.payments

    @property
    def turnover(self) -> float:
        return float(sum(map(abs, vars(self).values())))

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
    diesel_mwh: float
    served_mwh: float
    dumped_diesel_mwh: float  # dumping takes the renewables first
    renewable_share: float | None  # of the load served, which did not come from diesel
    fuel_l: float
    dump_payment: float  # what the operator paid for energy that it dumped
    fleet_profit: float
    fleet_emission_t: float  # the vessels' part of `emission_t`
    system_cost: float
    costs: Costs


@dataclass(frozen=True)
class Horizon:
    """The day with its look-ahead, which is what the operator minimised."""

    slots: int
    operator_cost: float
    lower_bound: float | None


@dataclass(frozen=True)
class Shown:
    """What yesterday's look-ahead would have paid the aggregator in today's first slots, and today did."""

    slots: int
    payment: float
    paid: float


@dataclass(frozen=True)
class DaySummary(Account):
    """Its own account is the day-ahead one."""

    day: int
    date: str | None
    rules: int  # their edition
    priced_cost: float | None  # what the operator expected of its prices before the bid
    lower_bound: float | None
    gap: float | None  # of the horizon, where there is one
    horizon: Horizon | None
    shown: Shown | None
    forced_shed_mwh: float  # on the realised day, beyond the plan of each island and slot
    short_of_reserve: tuple[str, ...]  # the islands that hold it only for the load they serve
    capital_cost: dict[str, float]  # by role, the day's part of its annuities and upkeep
    pessimistic_cost: float | None  # of the costliest equally profitable response found, if it is dearer
    reliability: float
    queries: int
    nodes: int
    cut_short: bool
    fallback: str | None  # why the market could not clear
    given_up: tuple[str, ...]  # the limits that the safe dispatch then broke
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    carbon_cap_t: float | None
    strategies: dict[str, str]  # the user's classes, by role
    extension: str | None  # the user's function
    messages: int
    message_bytes: int
    realised: Account
    monte_carlo: MonteCarlo


def summarise(record: DayRecord, public: PublicSection) -> DaySummary:
    slot_h, pricing = public.market.slot_h, record.pricing
    planned, sampled = _planned(record, slot_h), monte_carlo(record, slot_h)
    ahead, shown = record.lookahead_slots, record.plan.shown
    cost = planned.operator_cost if record.dispatch.horizon_cost is None else record.dispatch.horizon_cost
    bound, doubts = _lower_bound(record, cost, planned.costs.turnover, public.currency)
    named = {
        "operator": pricing.strategy,
        "aggregator": record.plan.strategy,
        "fleet": record.timetable.strategy,
    }
    return DaySummary(
        **vars(planned),
        day=record.day,
        date=(public.start + timedelta(days=record.day)).isoformat() if public.start else None,
        rules=record.rules,
        pessimistic_cost=None if record.plan.strategy else pricing.pessimistic_cost,
        priced_cost=record.dispatch.priced_cost,
        lower_bound=None if ahead else bound,
        horizon=Horizon(public.market.slots + ahead, cost, bound) if ahead else None,
        shown=Shown(len(shown), sum(shown), sum(_payments(record, slot_h)[: len(shown)])) if shown else None,
        forced_shed_mwh=slot_h
        * float(np.maximum(record.operator.shed_mw - _by_island(record, record.dispatch.shed_mw), 0).sum()),
        short_of_reserve=record.dispatch.short_islands,
        capital_cost={
            "operator": record.operator.capital_cost,
            "aggregator": record.aggregator.capital_cost,
            "fleet": record.fleet.capital_cost,
        },
        gap=gap_between(cost, bound),
        reliability=sampled.reliability.value,
        queries=pricing.queries,
        nodes=pricing.nodes,
        cut_short=pricing.cut_short,
        fallback=record.fallback,
        given_up=record.dispatch.given_up,
        extension=record.dispatch.extension,
        notes=(*record.plan.notes, *record.dispatch.notes, *_notes(record, planned, public)),
        warnings=(*record.timetable.warnings, *record.plan.warnings, *doubts),
        carbon_cap_t=record.dispatch.carbon_cap_t,
        strategies={role: name for role, name in named.items() if name},
        messages=len(record.ledger["bytes"]),
        message_bytes=sum(record.ledger["bytes"]),
        realised=_realised(record, slot_h),
        monte_carlo=sampled,
    )


def _lower_bound(
    record: DayRecord, cost: float, turnover: float, currency: str
) -> tuple[float | None, tuple[str, ...]]:
    """The bound to report, and any warning about it. It holds for an honest aggregator only."""
    bound, withdrawn = record.pricing.lower_bound, "the lower bound was withdrawn, so the gap is unknown: "
    if record.plan.strategy:
        return None, ()
    if bound is None:
        return None, (
            f"{withdrawn}the solvers gave none that passed its checks",
        ) * record.pricing.bound_withdrawn
    if (reported := reported_bound(bound, cost, turnover)) is None:
        return None, (f"{withdrawn}at {money(bound, currency)} it is above the bid's cost",)
    return reported, ()


def reported_bound(bound: float | None, cost: float, turnover: float) -> float | None:
    """Cut to the cost if rounding put it above, and None if more than rounding did."""
    return None if bound is None or bound > cost + _ROUNDING * max(turnover, 1e-3) else min(bound, cost)


def gap_between(cost: float, bound: float | None) -> float | None:
    return None if bound is None else (cost - bound) / max(abs(cost), _ROUNDING)


def old_rules(edition: int) -> str:
    return f"an agent knows only the rules of release 0.{edition}, so the market runs under those"


def _notes(record: DayRecord, planned: Account, public: PublicSection) -> Iterator[str]:
    pricing, honest = record.pricing, not record.plan.strategy
    if record.rules < LATEST_RULES:
        yield old_rules(record.rules)
    if honest and pricing.unservable_tie:
        yield "the aggregator has an equally profitable plan that the operator could not serve"
    if honest and pricing.pessimistic_cost is not None:
        dearer = money(pricing.pessimistic_cost, public.currency)
        yield (
            f"the aggregator has an equally profitable plan that would cost the operator {dearer}"
            + " over the horizon" * bool(record.lookahead_slots)
        )
    traded = (
        record.fallback is None
        and not record.lookahead_slots
        and record.plan.bid.reserve_up_mw.min(initial=0) >= 0
    )
    if honest and traded and planned.aggregator_profit < -_ROUNDING * planned.costs.turnover:
        reasons = "; ".join(_forced_costs(record, public)) or "the prices do not cover its costs"
        yield f"the aggregator loses {money(-planned.aggregator_profit, public.currency)}: {reasons}"


def _forced_costs(record: DayRecord, public: PublicSection) -> Iterator[str]:
    """With none of these, doing nothing would have lost nothing."""
    plan, prices = record.plan, record.dispatch.prices
    source = "renewables" if np.any(or_zero(plan.solar_mw)) else "wind"
    if plan.costs.fees > 0:
        yield f"it pays {money(plan.costs.fees, public.currency)} in fees"
    if plan.wind_margin_mw.any():
        yield f"it must hold a margin for its {source}, whatever the price"
    if (prices.energy * (plan.wind_mw + or_zero(plan.solar_mw)) < 0).any():
        yield f"it cannot curtail its {source} at a negative price"
    if (plan.stored_mwh[:, -1] - plan.start_mwh > _ROUNDING * public.market.battery_mwh).any():
        yield "it keeps more charge than it started with, for its target or its stored_value"


def _by_island(record: DayRecord, by_bus: Floats) -> Floats:
    return Grouping.by_name([name for name, _ in record.dispatch.buses], record.dispatch.islands).total(
        by_bus
    )


def _planned(record: DayRecord, slot_h: float) -> Account:
    dispatch = record.dispatch
    unused_mw = _by_island(record, dispatch.shed_mw), _by_island(record, dispatch.dump_mw)
    costs = _costs(record, slot_h, dispatch.costs, record.plan.costs, 0.0)
    sailed = record.fleet.planned_sailing
    return _account(
        record, slot_h, costs, dispatch, *unused_mw, dispatch.emission_t.sum(), record.plan.batteries, sailed
    )


def _realised(record: DayRecord, slot_h: float) -> Account:
    operator, aggregator, fleet = record.operator, record.aggregator, record.fleet
    costs = _costs(record, slot_h, operator.costs, aggregator.costs, float(aggregator.balancing[0]))
    return _account(
        record,
        slot_h,
        costs,
        operator,
        operator.shed_mw,
        operator.dump_mw,
        operator.emission_t[0],
        fleet.loaded,
        fleet.sailing,
    )


def _payments(record: DayRecord, slot_h: float) -> list[float]:
    """[slot], day-ahead."""
    amounts = Prices(**dict(record.dispatch.prices)).stacked() * Bid(**dict(record.plan.bid)).stacked()
    return list(map(float, slot_h * amounts.reshape(-1, record.plan.wind_mw.shape[1]).sum(axis=0)))


def _dump_payment(record: DayRecord, slot_h: float, dump_mw: Floats) -> float:
    """What an island dumps is taken to come from its sites first, in proportion to what they sell."""
    sites, sold_mw = sites_by_island(record), np.maximum(record.plan.bid.energy_mw, 0)
    return slot_h * float(np.sum(record.dispatch.prices.energy * sites.share(dump_mw, sold_mw)))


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


def _account(
    record: DayRecord,
    slot_h: float,
    costs: Costs,
    grid: DispatchReport | OperatorOutcome,
    shed_mw: Floats,
    dump_mw: Floats,
    emission_t: float,
    batteries: Ints,
    sailed: SailingCosts | None,
) -> Account:
    """A timetabled route's fee is taken to be its cost, so only vessels make a profit."""
    diesel_mwh, shed_mwh = slot_h * float(grid.diesel_mw.sum()), slot_h * float(grid.shed_mw.sum())
    served_mwh, fleet_profit = (
        slot_h * float(grid.load_mw.sum()) - shed_mwh,
        sailed.fees - sailed.cost if sailed else 0.0,
    )
    excess_mw = diesels_by_island(record).total(grid.diesel_mw) - grid.load_mw + shed_mw
    dumped_diesel_mwh = slot_h * float(np.clip(excess_mw, 0, dump_mw).sum())
    return Account(
        operator_cost=costs.operator_cost,
        aggregator_profit=costs.aggregator_profit,
        fleet_income=costs.fees,
        emission_t=float(emission_t) + (sailed.emission_t if sailed else 0.0),
        shed_mwh=shed_mwh,
        dump_mwh=slot_h * float(dump_mw.sum()),
        batteries_shipped=int(batteries.sum()),
        diesel_mwh=diesel_mwh,
        served_mwh=served_mwh,
        dumped_diesel_mwh=dumped_diesel_mwh,
        renewable_share=renewable_share(diesel_mwh - dumped_diesel_mwh, served_mwh),
        fuel_l=grid.fuel_l,
        dump_payment=_dump_payment(record, slot_h, dump_mw),
        fleet_profit=fleet_profit,
        fleet_emission_t=sailed.emission_t if sailed else 0.0,
        system_cost=costs.operator_cost - costs.aggregator_profit - fleet_profit,
        costs=costs,
    )


def renewable_share(diesel_mwh: float, served_mwh: float) -> float | None:
    """A diesel that charges a store can make more than the load takes."""
    return max(1 - diesel_mwh / served_mwh, 0.0) if served_mwh > 0 else None
