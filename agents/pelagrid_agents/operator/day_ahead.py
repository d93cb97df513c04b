"""The operator before the day: it finds prices, offers them, and dispatches its diesels for the bid."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.operator.pricing_methods import built_in_method
from pelagrid_agents.operator.trial_bids import TrialBidClient, finite, progress_message
from pelagrid_agents.sections import OperatorSection
from pelagrid_agents.strategies.loading import checked_memory
from pelagrid_agents.strategies.pricing import PricingMethod, PricingTask, checked_pricing
from pelagrid_agents.terms import added, market_under, on_day, require_samples_fit, stream
from pelagrid_agents.translation import ConversationError, expect, require_shape
from pelagrid_market.arrays import Floats
from pelagrid_market.components.load import OperatorDay
from pelagrid_market.components.network import bus_names, line_names
from pelagrid_market.dispatch import Dispatcher
from pelagrid_market.errors import InfeasibleDayError, PelagridError
from pelagrid_market.marginal_cost import marginal_cost
from pelagrid_market.pricing.result import Budget, Pricing
from pelagrid_market.rules import FIRST_RULES, Connection, Market
from pelagrid_market.trades import Dispatch, Prices
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role
from pelagrid_transport.messages import trading
from pelagrid_transport.messages.carried import OperatorState, PastPrices
from pelagrid_transport.messages.reports import DispatchReport, OperatorCosts, PricingReport
from pelagrid_transport.messages.stages import OpenOperatorDay, SetPrices


class OperatorDayAhead:
    def __init__(
        self,
        market: Market,
        section: OperatorSection,
        opening: OpenOperatorDay,
        strategy: type[PricingMethod] | None,
        extension: Callable[[Any], object] | None = None,
    ) -> None:
        self.terms, self._state, self._strategy = opening.terms, opening.state, strategy
        self.market = market_under(market, self.terms)
        require_samples_fit(self.terms, len(section.grid.islands), "islands")
        require_samples_fit(self.terms, len(section.grid.diesels), "diesels")
        before = None if self._state.diesel_mw is None else np.array(self._state.diesel_mw)
        self._day = OperatorDay(
            section.grid, on_day(market, self.terms, section.load_mw), (), before, extension=extension
        )
        if extension and self.terms.rules == FIRST_RULES:
            raise PelagridError("an extension needs a clock and agents of release 0.2 or later")
        self._memory = deepcopy(self._state.memory)
        self.timetable = trading.Timetable(routes=())
        self.pricing: Pricing | None = None

    @property
    def _shape(self) -> translation.Shape:
        return len(self._day.connections), self.market.slots

    def set_prices(self, request: SetPrices, peers: Peers) -> PricingReport:
        self._meet_sites(peers)
        client = TrialBidClient(peers, self._shape)
        if self.terms.trading:
            self.pricing = self._search(Budget(**dict(request)), client, peers)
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
        grid, load_mw = self._day.grid, self._day.load_mw
        backed = {diesel.island for diesel in grid.diesels if diesel.power_mw.max}
        alone = {
            each.name: row for each, row in zip(grid.islands, load_mw, strict=True) if each.name not in backed
        }
        question = trading.AskConnections(**added(self.terms, load_mw=alone))
        told = expect(trading.Connections, peers.ask(Role.AGGREGATOR, question))
        self._day = replace(self._day, connections=tuple(Connection(**dict(site)) for site in told.sites))
        if unknown := {site.island for site in told.sites} - {island.name for island in grid.islands}:
            raise ConversationError(f"was told of a site on island {min(unknown)!r}, which it does not know")
        self._take_margin(told.passed_margin_mw)
        if told.refilling is not None and told.refilling.any():
            require_shape(self._shape[:1], refilling=told.refilling)
            cost = marginal_cost(self._day, load_mw)[self._day.sites.group]
            self._day = replace(self._day, refill_price=np.where(told.refilling[:, None], cost, np.inf))

    def _take_margin(self, passed_mw: Floats | None) -> None:
        if passed_mw is not None:
            require_shape(self._shape, passed_margin_mw=passed_mw)
            self._day = replace(self._day, passed_margin_mw=passed_mw)

    def _search(self, budget: Budget, client: TrialBidClient, peers: Peers) -> Pricing:
        method = (self._strategy or built_in_method(self.terms.method))()
        connections, slots = self._day.connections, self.market.slots
        timetable = translation.to_sailings(self.timetable, connections, slots)
        disclosed = None
        if method.needs_disclosure:
            told = expect(trading.Disclosure, peers.ask(Role.AGGREGATOR, trading.AskDisclosure()))
            disclosed = translation.to_aggregator_day(told, connections, timetable, slots)
        past = self._state.prices
        task = PricingTask(
            market=self.market,
            day=self._day,
            timetable=timetable,
            yesterday=Prices(**{name: np.array(rows) for name, rows in past}) if past else None,
            budget=budget,
            rng=stream(self.terms, "pricing"),
            memory=self._memory,
            on_progress=client.on_progress,
            ask=client.ask,
            disclosed=disclosed,
            mask_strength=self.terms.mask_strength or 0.0,
        )
        return checked_pricing(method.price(task), self.market, self._day)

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
        bid, dispatcher = translation.to_bid(answer.bid, self._shape), Dispatcher(self.market, self._day)
        dispatch, broken = (
            dispatcher.safe_dispatch(bid) if self.terms.fallback else (dispatcher.dispatch(bid), [])
        )
        notes = [each.text for each in broken] or notes
        report = _report(self._day, offer.prices, dispatch, notes, finite(pricing.cost))
        later = added(
            self.terms,
            marginal_cost=marginal_cost(self._day, self._day.load_mw - self._day.sites.total(bid.energy_mw)),
            given_up=tuple(each.limit for each in broken),
            extension=getattr(self._day.extension, "__name__", "extension") if self._day.extension else None,
        )
        return dispatch, report.model_copy(update=later)

    def state_for_tomorrow(self, diesel_mw: Floats) -> OperatorState:
        prices = self._state.prices
        if self.pricing and self.terms.trading:
            prices = PastPrices(**{name: rows.tolist() for name, rows in vars(self.pricing.prices).items()})
        return OperatorState(diesel_mw=tuple(diesel_mw), prices=prices, memory=checked_memory(self._memory))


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
        ),
        carbon_cap_t=grid.carbon_cap_t,
        notes=tuple(notes),
        priced_cost=priced_cost,
    )
