"""Clears a scenario's first day by calling the mathematics directly, with no parties and no clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pelagrid_agents.aggregator.commitment import Commitment, idle_plan
from pelagrid_agents.aggregator.day_ahead import (
    AggregatorDayAhead,
    aggregator_day,
    notional_timetable,
    solar_islands,
)
from pelagrid_agents.fleet.day_ahead import FleetDayAhead
from pelagrid_agents.operator.day_ahead import demand_message, needs_message
from pelagrid_agents.terms import market_under, on_day
from pelagrid_market.components import storage
from pelagrid_market.components.load import OperatorDay
from pelagrid_market.components.storage import AggregatorDay
from pelagrid_market.core.arrays import Floats
from pelagrid_market.core.deadline import time_limit
from pelagrid_market.core.rules import LATEST_RULES, Market
from pelagrid_market.core.trades import Plan, Prices, first_slots
from pelagrid_market.operator.dispatch import Dispatcher, costed
from pelagrid_market.owner.refill import serving_load_first, short_of_reserve
from pelagrid_market.owner.response import Responder
from pelagrid_market.pricing.result import Budget, Pricing
from pelagrid_market.pricing.tightened import price_tightened
from pelagrid_sim.engine.hosts.process import one_blas_thread
from pelagrid_sim.engine.hosts.second_core import second_core
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.inputs.scenario import Resolved
from pelagrid_sim.outputs.results.summary import gap_between, reported_bound
from pelagrid_transport.messages.carried import AggregatorState, FleetState
from pelagrid_transport.messages.stages import DayTerms, OpenAggregatorDay, OpenFleetDay
from pelagrid_transport.messages.trading import Legs, SwapRequests, Timetable


@dataclass(frozen=True, eq=False)
class ClearedDay:
    aggregator: AggregatorDay
    pricing: Pricing
    plan: Plan  # the aggregator's own answer to the prices
    stored_mwh: Floats  # [site, slot]
    operator_cost: float
    aggregator_profit: float
    lower_bound: float | None
    gap: float | None


def first_day(resolved: Resolved, reserve: bool = True) -> tuple[Market, OperatorDay, AggregatorDay]:
    """The day as the pricing methods take it."""
    assert resolved.operator and resolved.aggregator and resolved.fleet
    terms = DayTerms(
        day=0,
        seed=0,
        samples=1,
        method="tightened",
        reserve=reserve,
        aggregator=True,
        fallback=False,
        rules=LATEST_RULES,
        lookahead_slots=resolved.public.lookahead_slots(0),
    )
    market = market_under(resolved.public.market, terms)
    fleet = FleetDayAhead(market, resolved.fleet, OpenFleetDay(terms=terms, state=FleetState()), None)
    opening = OpenAggregatorDay(terms=terms, state=AggregatorState())
    load_mw, section = on_day(market, terms, resolved.operator.load_mw), resolved.aggregator
    demand = partial(demand_message, OperatorDay(resolved.operator.grid, load_mw, ()))

    def ask(legs: Legs) -> SwapRequests:
        notional = AggregatorDayAhead(market, section, opening, *notional_timetable(legs), None)
        return notional.request_swaps(demand(), len(legs.legs))

    fleet.plan_voyages(ask)
    portfolio = aggregator_day(
        market, resolved.aggregator, opening, Timetable(routes=fleet.offers), fleet.at_sea
    )
    connections = tuple(site.connection for site in portfolio.sites)
    grid_day = OperatorDay(resolved.operator.grid, load_mw, ())
    alone, shortfall_mw, reserve_mw = (each or {} for _, each in needs_message(market, grid_day, terms))
    portfolio = serving_load_first(market, portfolio, alone, shortfall_mw)
    passed_mw = portfolio.passed_margin_mw(market)
    return (
        market,
        OperatorDay(
            resolved.operator.grid,
            load_mw,
            connections,
            passed_margin_mw=passed_mw,
            solar_islands=solar_islands(resolved.aggregator),
            short_islands=short_of_reserve(market, portfolio, alone | shortfall_mw, reserve_mw),
        ),
        portfolio,
    )


def clear_first_day(
    resolved: Resolved, options: RunOptions, extension: Callable[[Any], object] | None = None
) -> ClearedDay:
    market, operator, portfolio = first_day(resolved, options.reserve)
    operator = replace(operator, extension=extension)
    with one_blas_thread(), second_core(), time_limit(options.time_limit):
        budget = Budget(nodes=options.nodes, gap=options.gap, seconds=options.time_limit)
        if portfolio.sites:
            pricing = price_tightened(market, operator, portfolio, budget)
            plan = Responder(market, portfolio).answer(pricing.prices, pricing.proposal)
        else:
            nothing = np.zeros((0, market.slots))
            pricing = Pricing(Prices(nothing, nothing, nothing), None, np.nan)
            plan = idle_plan(portfolio, nothing)
        operator = replace(operator, running=pricing.running)
        dispatch = Dispatcher(market, operator).dispatch(plan.bid)
    whole = dispatch.cost + plan.bid.payment(pricing.prices, market.slot_h)
    bound = reported_bound(pricing.lower_bound, whole, abs(dispatch.cost) + abs(whole - dispatch.cost))
    margin_mw, none = portfolio.wind_margin_mw(market), np.zeros(0, dtype=np.int64)
    promised = Commitment(market, portfolio, pricing.prices, plan, margin_mw, 0 * margin_mw, none, ())
    prices, today = first_slots(pricing.prices, market.day_slots), promised.today[1]
    payment = today.bid.payment(prices, market.slot_h)
    return ClearedDay(
        aggregator=portfolio,
        pricing=replace(pricing, prices=prices),
        plan=today,
        stored_mwh=storage.stored_mwh(market, portfolio, plan)[:, : market.day_slots],
        operator_cost=costed(market.today, operator, dispatch).cost + payment,
        aggregator_profit=payment - sum(dict(promised.costs).values()),
        lower_bound=None if market.lookahead_slots else bound,
        gap=gap_between(whole, bound),
    )
