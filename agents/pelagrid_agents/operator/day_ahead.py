"""The operator before the day: it finds prices, offers them, and dispatches its diesels for the bid."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.methods import PLANNER
from pelagrid_agents.operator.pricing_methods import Planner, Tightened, built_in_method
from pelagrid_agents.operator.trial_bids import TrialBidClient, finite, progress_message
from pelagrid_agents.sections import OperatorSection
from pelagrid_agents.strategies.calendar import dated
from pelagrid_agents.strategies.memory import checked_memory
from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask, checked_pricing
from pelagrid_agents.terms import (
    WITH_AN_OLD_PARTY,
    added,
    market_under,
    on_day,
    require_rules,
    require_samples_fit,
    stream,
)
from pelagrid_agents.translation import ConversationError, expect, require_shape
from pelagrid_market.components.diesel import Plants
from pelagrid_market.components.load import LOSS_OF_LOAD, OperatorDay
from pelagrid_market.components.network import bus_names, line_names
from pelagrid_market.core.arrays import Bools, Floats
from pelagrid_market.core.deadline import time_limit
from pelagrid_market.core.rules import FIRST_RULES, Connection, Market
from pelagrid_market.core.trades import Dispatch, Prices, first_slots
from pelagrid_market.errors import InfeasibleDayError, PelagridError
from pelagrid_market.operator.dispatch import Dispatcher, costed
from pelagrid_market.operator.marginal_cost import marginal_cost
from pelagrid_market.pricing.result import Budget, Pricing
from pelagrid_market.shipping.swap_requests import demand_of
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role
from pelagrid_transport.messages import trading
from pelagrid_transport.messages.carried import OperatorState, PastPrices
from pelagrid_transport.messages.reports import DispatchReport, OperatorCosts, PricingReport, SetsReport
from pelagrid_transport.messages.stages import DayTerms, OpenOperatorDay, SetPrices


class OperatorDayAhead:
    def __init__(
        self,
        market: Market,
        section: OperatorSection,
        opening: OpenOperatorDay,
        strategy: type[PricingMethod] | None,
        extension: Callable[[Any], object] | None = None,
        start: date | None = None,
    ) -> None:
        self._dated = dated(opening.terms.day, start)
        self.terms, self._state, self._strategy = opening.terms, opening.state, strategy
        self.market = market_under(market, self.terms)
        require_samples_fit(self.terms, len(section.grid.islands), "islands")
        require_samples_fit(self.terms, len(section.grid.diesels), "diesels")
        before = None if self._state.diesel_mw is None else np.array(self._state.diesel_mw)
        sets_h = None if self._state.sets_h is None else np.array(self._state.sets_h)
        load_mw = on_day(self.market, self.terms, section.load_mw)
        self.day = OperatorDay(section.grid, load_mw, (), before, extension=extension, sets_before_h=sets_h)
        require_rules(self.terms, market, section)
        if self.terms.rules == FIRST_RULES and (extension or self.terms.method == PLANNER):
            raise PelagridError(
                f"{'an extension' if extension else PLANNER} cannot be used {WITH_AN_OLD_PARTY}"
            )
        self._memory, self._active_sets = deepcopy(self._state.memory), list(self._state.active_sets)
        self.timetable = trading.Timetable(routes=())
        self.pricing: Pricing | None = None

    @property
    def _shape(self) -> translation.Shape:
        return len(self.day.connections), self.market.slots

    def set_prices(self, request: SetPrices, peers: Peers) -> PricingReport:
        self._meet_sites(peers)
        client = TrialBidClient(peers, self._shape)
        if self.terms.trading and self.day.connections:
            with time_limit(request.seconds) as limit:
                found = self._search(Budget(**dict(request)), client, peers)
            self.pricing = replace(found, cut_short=found.cut_short or limit.cut_short)
        else:
            energy = self.market.energy_price.min if self.terms.aggregator else 0.0
            prices = Prices(np.full(self._shape, energy), np.zeros(self._shape), np.zeros(self._shape))
            self.pricing = Pricing(prices, None, np.nan)
        return PricingReport(
            lower_bound=finite(self.pricing.lower_bound),
            nodes=self.pricing.nodes,
            queries=client.queries,
            cut_short=self.pricing.cut_short,
            history=tuple(map(progress_message, self.pricing.history)),
            strategy=self._strategy.__name__ if self._strategy else None,
            **added(
                self.terms,
                bound_withdrawn=bool(self.pricing.bound_withdrawn),
                pessimistic_cost=finite(self.pricing.pessimistic_cost),
                unservable_tie=self.pricing.pessimistic_cost == np.inf,
            ),
        )

    def _meet_sites(self, peers: Peers) -> None:
        grid, load_mw = self.day.grid, self.day.load_mw
        told = expect(
            trading.Connections, peers.ask(Role.AGGREGATOR, needs_message(self.market, self.day, self.terms))
        )
        self.day = replace(
            self.day,
            connections=tuple(Connection(**dict(site)) for site in told.sites),
            solar_islands=told.solar_islands,
            short_islands=told.short_islands,
        )
        if unknown := {site.island for site in told.sites} - {island.name for island in grid.islands}:
            raise ConversationError(f"was told of a site on island {min(unknown)!r}, which it does not know")
        self._take_margin(told.passed_margin_mw)
        if told.refilling is not None and told.refilling.any():
            require_shape(self._shape[:1], refilling=told.refilling)
            cost = marginal_cost(self.day, load_mw)[self.day.sites.group]
            self.day = replace(self.day, refill_price=np.where(told.refilling[:, None], cost, np.inf))

    def _take_margin(self, passed_mw: Floats | None) -> None:
        if passed_mw is not None:
            require_shape(self._shape, passed_margin_mw=passed_mw)
            self.day = replace(self.day, passed_margin_mw=passed_mw)

    def _search(self, budget: Budget, client: TrialBidClient, peers: Peers) -> Pricing:
        method = (self._strategy or built_in_method(self.terms.method))()
        if isinstance(method, Tightened):
            method.active_sets = self._active_sets
        connections, slots = self.day.connections, self.market.slots
        timetable = translation.to_sailings(self.timetable, connections, slots)
        disclosed = None
        if method.needs_disclosure:
            told = expect(trading.Disclosure, peers.ask(Role.AGGREGATOR, trading.AskDisclosure()))
            disclosed = translation.to_aggregator_day(told, connections, timetable, slots)
        past = self._state.prices
        task = PricingTask(
            market=self.market,
            day=self.day,
            timetable=timetable,
            yesterday=_a_day_later(past, self.market) if past else None,
            budget=budget,
            rng=stream(self.terms, "pricing"),
            memory=self._memory,
            on_progress=client.on_progress,
            ask=client.ask,
            disclosed=disclosed,
            mask_strength=self.terms.mask_strength or 0.0,
            **self._dated,
        )
        found = method.price(task)
        return found if isinstance(method, Planner) else checked_pricing(found, self.market, self.day)  # type: ignore[return-value]

    def make_offer(self, pricing: Pricing, peers: Peers) -> tuple[Dispatch, DispatchReport]:
        """Prices made for a twin may draw a bid that cannot be served. Safer ones then take their place."""
        withdrawn: list[str] = []
        for safer in pricing.safer:
            try:
                return self._offer(pricing, peers, withdrawn)
            except InfeasibleDayError as error:
                withdrawn.append(f"offer {len(withdrawn) + 1} was withdrawn, since {error}")
                self.pricing = pricing = safer
        return self._offer(pricing, peers, withdrawn)

    def _offer(self, pricing: Pricing, peers: Peers, notes: list[str]) -> tuple[Dispatch, DispatchReport]:
        offer = trading.Offer(
            prices=translation.to_price_set(pricing.prices),
            proposal=translation.to_proposal(pricing.proposal) if pricing.proposal else None,
        )
        answer = expect(trading.BindingBid, peers.ask(Role.AGGREGATOR, offer))
        self._take_margin(answer.passed_margin_mw)
        bid, day = translation.to_bid(answer.bid, self._shape), replace(self.day, running=pricing.running)
        dispatcher = Dispatcher(self.market, day)
        with time_limit(0 if pricing.cut_short else None):
            whole, broken = (
                dispatcher.safe_dispatch(bid) if self.terms.fallback else (dispatcher.dispatch(bid), [])
            )
        market, ahead = self.market.today, self.market.lookahead_slots
        horizon_cost = whole.cost + bid.payment(pricing.prices, market.slot_h) if ahead else None
        dispatch = costed(market, day, whole)
        day, bid = first_slots(day, market.slots), first_slots(bid, market.slots)
        prices = first_slots(pricing.prices, market.slots)
        notes = [*([each.text for each in broken] or notes), *_shedding_notes(market, day, dispatch)]
        report = _report(
            day, translation.to_price_set(prices), dispatch, notes, None if ahead else finite(pricing.cost)
        )
        dump_up_mw, dump_down_mw = day.reserve_by_dumping(market, bid, dispatch)
        later = added(
            self.terms,
            marginal_cost=marginal_cost(day, day.load_mw - day.sites.total(bid.energy_mw)),
            given_up=tuple(each.limit for each in broken),
            extension=getattr(day.extension, "__name__", "extension") if day.extension else None,
            sets=sets_report(day.grid.plants, dispatch.running),
            fuel_l=dispatch.fuel_l,
            dump_reserve_up_mw=dump_up_mw,
            dump_reserve_down_mw=dump_down_mw,
            horizon_cost=horizon_cost,
            short_islands=day.short_islands,
        )
        return dispatch, report.model_copy(update=later)

    def state_for_tomorrow(self, diesel_mw: Floats, sets_h: Floats) -> OperatorState:
        prices = self._state.prices
        if self.pricing and self.terms.trading and self.day.connections:
            prices = PastPrices(**{name: rows.tolist() for name, rows in vars(self.pricing.prices).items()})
        return OperatorState(
            diesel_mw=tuple(diesel_mw),
            prices=prices,
            sets_h=tuple(sets_h) or None,
            memory=checked_memory(self._memory),
            **added(self.terms, active_sets=tuple(self._active_sets) * any(self._active_sets)),
        )


def needs_message(market: Market, day: OperatorDay, terms: DayTerms) -> trading.AskConnections:
    """What each island may need of its storage.

    Where shedding costs no more than the market may pay, as in the source paper, it is one more source of
    supply, and no target gives way to it beside a diesel.
    """
    costly = day.grid.shed_cost.slope(day.load_mw.max()) > market.energy_price.max
    names, backed = (
        [each.name for each in day.grid.islands],
        {d.island for d in day.grid.diesels if d.power_mw.max},
    )
    load_mw, shortfall_mw, reserve_mw = (
        dict(zip(names, rows, strict=True))
        for rows in (
            day.load_mw,
            day.load_mw - day.diesel_range_mw(market)[1],
            day.reserve_beyond_diesels_mw(market),
        )
    )
    return trading.AskConnections(
        **added(terms, load_mw={name: row for name, row in load_mw.items() if name not in backed}),
        **added(
            terms,
            3,
            shortfall_mw={name: row for name, row in shortfall_mw.items() if name in backed and costly},
            reserve_mw=reserve_mw,
        ),
    )


def _shedding_notes(market: Market, day: OperatorDay, dispatch: Dispatch) -> Iterator[str]:
    """Where the plan sheds load for a reason that the tables do not show."""
    grid, plants = day.grid, day.grid.plants
    shedding = grid.buses.total(dispatch.shed_mw) > LOSS_OF_LOAD * day.load_mw.max()
    resting, islands = plants.held(day.sets_before_h, market)[1], grid.by_island(grid.diesels).group
    for row, diesel in enumerate(grid.diesels):
        if (resting[plants.sets.group[plants.switching] == row] & shedding[islands[row]]).any():
            yield (
                f"island {diesel.island!r} sheds load while a set of {diesel.name!r} that stopped "
                "yesterday rests "
                f"for its min_down_h; a market.lookahead_h of {diesel.min_down_h:g} or more lets the plan "
                "foresee that"
            )
    for island, short, sheds in zip(grid.islands, day.short_of_reserve, shedding.any(axis=1), strict=True):
        if short and sheds:
            yield (
                f"island {island.name!r} has too little diesel or storage for all its load and reserve, so "
                "it sheds "
                "load and holds reserve only for the rest"
            )


def demand_message(day: OperatorDay) -> trading.IslandDemand:
    return trading.IslandDemand(islands=tuple(each.name for each in day.grid.islands), **vars(demand_of(day)))


def _a_day_later(past: PastPrices, market: Market) -> Prices:
    """What was shown of today comes first."""
    slots = (np.arange(market.slots) + market.day_slots) % len(past.energy[0])
    return Prices(**{name: np.array(rows)[:, slots] for name, rows in past})


def sets_report(plants: Plants, running: Bools) -> SetsReport | None:
    rows = plants.switching
    return (
        SetsReport(diesel=plants.sets.group[rows], rating_mw=plants.rating_mw[rows], running=running)
        if len(rows)
        else None
    )


def _report(
    day: OperatorDay,
    prices: trading.PriceSet,
    dispatch: Dispatch,
    notes: list[str],
    priced_cost: float | None,
) -> DispatchReport:
    grid = day.grid
    return DispatchReport(
        islands=tuple(island.name for island in grid.islands),
        diesels=tuple((diesel.name, diesel.island) for diesel in grid.diesels),
        buses=tuple(bus_names(grid.islands)),
        lines=tuple(line_names(grid.islands)),
        prices=prices,
        load_mw=day.load_mw,
        load_sigma_mw=grid.load_error * day.load_mw,
        diesel_mw=dispatch.diesel_mw,
        diesel_mvar=dispatch.diesel_mvar,
        reserve_up_mw=dispatch.reserve_up_mw,
        reserve_down_mw=dispatch.reserve_down_mw,
        emission_t=dispatch.emission_t,
        shed_mw=dispatch.shed_mw,
        dump_mw=dispatch.dump_mw,
        voltage_pu=dispatch.voltage_pu,
        flow_mw=dispatch.flow_mw,
        costs=OperatorCosts(
            fuel=dispatch.fuel_cost,
            carbon=dispatch.carbon_cost,
            shedding=dispatch.shed_cost,
            diesel_reserve=dispatch.reserve_cost,
            extension=dispatch.extension_cost,
            starts=dispatch.start_cost,
        ),
        carbon_cap_t=grid.carbon_cap_t,
        notes=tuple(notes),
        priced_cost=priced_cost,
    )
