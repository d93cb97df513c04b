"""The figures of one day, as `summary.json` holds them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from pelagrid_agents.legacy.notices import old_rules
from pelagrid_agents.sections import PublicSection
from pelagrid_market.core.trades import first_slots
from pelagrid_sim.engine.record import DayRecord
from pelagrid_sim.outputs.results.accounts import Account, account, by_island
from pelagrid_sim.outputs.results.adequacy import adequacy_of
from pelagrid_sim.outputs.results.monte_carlo import (
    MonteCarlo,
    monte_carlo,
    or_zero,
)
from pelagrid_sim.wording import money
from pelagrid_transport.message import RULES, title

_ROUNDING = 1e-5  # of the money that changes hands, between two solves of the same day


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
    adequacy: dict[str, Any] | None  # None under the rules that did not count it


def summarise(record: DayRecord, public: PublicSection) -> DaySummary:
    slot_h, pricing = public.market.slot_h, record.pricing
    planned, sampled = account(record, slot_h, realised=False), monte_carlo(record)
    ahead, shown = record.lookahead_slots, record.plan.shown
    cost = (
        planned.operator_cost
        if record.dispatch.horizon_cost is None
        else record.dispatch.horizon_cost + planned.costs.sailing
    )
    bound, doubts = _lower_bound(record, cost, planned.costs.turnover, public.currency)
    owned = bool(record.fleet.sailing and record.fleet.sailing.operators)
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
        shown=Shown(
            len(shown),
            sum(shown),
            first_slots(record.bid, len(shown)).payment(first_slots(record.prices, len(shown)), slot_h),
        )
        if shown
        else None,
        forced_shed_mwh=slot_h
        * float(np.maximum(record.operator.shed_mw - by_island(record, record.dispatch.shed_mw), 0).sum()),
        short_of_reserve=record.dispatch.short_islands,
        capital_cost={
            "operator": record.operator.capital_cost + owned * record.fleet.capital_cost,
            "aggregator": record.aggregator.capital_cost,
            "fleet": (not owned) * record.fleet.capital_cost,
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
        warnings=(*record.timetable.warnings, *record.plan.warnings, *record.dispatch.warnings, *doubts),
        carbon_cap_t=record.dispatch.carbon_cap_t,
        strategies={role: name for role, name in named.items() if name},
        messages=len(record.messages["bytes"]),
        message_bytes=sum(record.messages["bytes"]),
        realised=account(record, slot_h, realised=True),
        monte_carlo=sampled,
        adequacy=adequacy_of(record.operator.adequacy, record.dispatch.islands, sampled.samples),
    )


def _lower_bound(
    record: DayRecord, cost: float, turnover: float, currency: str
) -> tuple[float | None, tuple[str, ...]]:
    """The bound to report, and any warning about it. It holds for an honest aggregator only."""
    bound, withdrawn = record.pricing.lower_bound, "the lower bound was withdrawn, so the gap is unknown: "
    if record.plan.strategy:
        return None, ()
    if bound is None:
        doubts = (f"{withdrawn}the solvers gave none that passed its checks",)
        return None, doubts if record.pricing.bound_withdrawn else ()
    if (reported := reported_bound(bound, cost, turnover)) is None:
        return None, (f"{withdrawn}at {money(bound, currency)} it is above the bid's cost",)
    return reported, ()


def reported_bound(bound: float | None, cost: float, turnover: float) -> float | None:
    """Cut to the cost if rounding put it above, and None if more than rounding did."""
    return None if bound is None or bound > cost + _ROUNDING * max(turnover, 1e-3) else min(bound, cost)


def gap_between(cost: float, bound: float | None) -> float | None:
    return None if bound is None else (cost - bound) / max(abs(cost), _ROUNDING)


def _notes(record: DayRecord, planned: Account, public: PublicSection) -> Iterator[str]:
    pricing, honest = record.pricing, not record.plan.strategy
    if record.rules < RULES:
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
    for owner, own in planned.owners.items():
        if honest and traded and own.profit < -_ROUNDING * planned.costs.turnover:
            reasons = "; ".join(_forced_costs(record, owner, public)) or "the prices do not cover its costs"
            yield f"the {title(owner)} loses {money(-own.profit, public.currency)}: {reasons}"


def _forced_costs(record: DayRecord, owner: str, public: PublicSection) -> Iterator[str]:
    """With none of these, doing nothing would have lost nothing."""
    plan = record.plans[owner]
    price = record.prices.energy[[site in plan.sites for site in record.plan.sites]]
    source = "renewables" if np.any(or_zero(plan.solar_mw)) else "wind"
    if plan.costs.fees > 0:
        yield f"it pays {money(plan.costs.fees, public.currency)} in fees"
    if plan.wind_margin_mw.any():
        yield f"it must hold a margin for its {source}, whatever the price"
    if (price * (plan.wind_mw + or_zero(plan.solar_mw)) < 0).any():
        yield f"it cannot curtail its {source} at a negative price"
    if (plan.stored_mwh[:, -1] - plan.start_mwh > _ROUNDING * public.market.battery_mwh).any():
        yield "it keeps more charge than it started with, for its target or its stored_value"
