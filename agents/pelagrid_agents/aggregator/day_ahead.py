"""The aggregator before the day: it discloses or answers trials, bids, and books its swaps."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.aggregator.admission import admitted
from pelagrid_agents.aggregator.commitment import Commitment, idle_plan
from pelagrid_agents.conversation import ConversationError, require_shape
from pelagrid_agents.methods import built_in_method
from pelagrid_agents.sections import AggregatorSection
from pelagrid_agents.strategies.bidding import BiddingRule, BiddingTask
from pelagrid_agents.strategies.loading import checked_memory
from pelagrid_agents.terms import market_under, on_day, require_samples_fit, stream
from pelagrid_market.arrays import Floats, Ints
from pelagrid_market.errors import PelagridError
from pelagrid_market.portfolio import AggregatorDay
from pelagrid_market.privacy.twin import MOST_OFFERS, twin_of
from pelagrid_market.rules import Market
from pelagrid_market.storage import check_wind_margin, recovery_notes, stored_mwh
from pelagrid_market.trades import Plan, Prices
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role
from pelagrid_transport.messages import trading
from pelagrid_transport.messages.carried import Memory
from pelagrid_transport.messages.reports import PlanReport
from pelagrid_transport.messages.stages import OpenAggregatorDay


class AggregatorDayAhead:
    def __init__(
        self,
        market: Market,
        section: AggregatorSection,
        opening: OpenAggregatorDay,
        timetable: trading.Timetable,
        at_sea: trading.AtSea,
        strategy: type[BiddingRule] | None,
    ) -> None:
        self.terms, self._strategy = opening.terms, strategy
        self._market = market_under(market, self.terms)
        require_samples_fit(self.terms, len(section.sites), "sites")
        require_shape((len(timetable.routes), market.slots), at_sea=at_sea.batteries)
        self._at_sea, self._delays = at_sea.batteries, tuple(r.delay_slots for r in timetable.routes)
        self._day = aggregator_day(market, section, opening, timetable, at_sea.batteries)
        if self.terms.trading:
            check_wind_margin(self._market, self._day)
        self._shape = (len(section.sites), market.slots)
        # A strategy gets a copy, so that nothing it does can change what its bid is checked against.
        memory = deepcopy(opening.state.memory)
        self._task = BiddingTask(self._market, deepcopy(self._day), stream(self.terms, "bidding"), memory)
        self._rule = (strategy or BiddingRule)()
        self._trial_task, self._offers = replace(self._task, binding=False), 0
        if self.terms.mask_strength is not None and self.terms.trading:
            twin = twin_of(self._market, self._day, self.terms.mask_strength, _mask_secret(section))
            self._trial_task = replace(self._trial_task, day=twin)
        self.commitment: Commitment | None = None

    def connections(self) -> trading.Connections:
        sites = (trading.SiteConnection(**vars(site.connection)) for site in self._day.sites)
        return trading.Connections(sites=tuple(sites))

    def disclose(self) -> trading.Disclosure:
        if not built_in_method(self.terms.method).needs_disclosure:
            raise ConversationError(
                f"was asked for its parameters, which --method {self.terms.method} keeps private"
            )
        return translation.to_disclosure(self._rule.disclose(self._task))

    def answer_trials(self, trials: trading.TrialPrices) -> trading.TrialBids:
        asked = (translation.to_prices(prices, self._shape) for prices in trials.prices)
        bids = (self._rule.trial(self._trial_task, prices) for prices in asked)
        return trading.TrialBids(bids=tuple(map(translation.to_quantities, bids)))

    def answer_offer(self, offer: trading.Offer) -> trading.BindingBid:
        self._offers += 1
        if self.terms.mask_strength is not None and self._offers > MOST_OFFERS:
            raise ConversationError(f"answers at most {MOST_OFFERS} offers a day under --method masked")
        prices, day = translation.to_prices(offer.prices, self._shape), self._day
        plan, margin_mw = self._decide(prices, offer.proposal)
        if not self.terms.trading:
            day = replace(day, inbound_mwh=np.zeros(self._shape))  # unloaded as room allows, not counted on
        self.commitment = Commitment(self._market, day, prices, plan, margin_mw, self._at_sea, self._delays)
        return trading.BindingBid(bid=translation.to_quantities(plan.bid))

    def _decide(self, prices: Prices, proposal: trading.Proposal | None) -> tuple[Plan, Floats]:
        """The plan, and the wind margin that goes with it."""
        day, margin_mw = self._day, self._day.wind_margin_mw(self._market)
        if not self.terms.aggregator:
            return idle_plan(day, -margin_mw), margin_mw  # negative reserve hands the margin to the diesels
        if self.terms.fallback:
            beyond_power_mw = np.minimum(day.headroom_mw(self._market), 0)
            return idle_plan(day, np.zeros(self._shape)), margin_mw + beyond_power_mw
        proposed = translation.to_plan(proposal, self._shape, len(day.timetable)) if proposal else None
        plan = self._rule.bid(self._task, prices, proposed)
        return admitted(plan, self._market, day) if self._strategy else plan, margin_mw

    def book_swaps(self, commitment: Commitment, peers: Peers) -> PlanReport:
        market, day, plan = self._market, commitment.day, commitment.plan
        peers.ask(Role.FLEET, trading.SwapBid(batteries=plan.batteries))
        largest_mwh = np.maximum([site.storage_mwh.max for site in day.sites], day.start_mwh)
        return PlanReport(
            sites=self.connections().sites,
            route_sites=tuple(
                (day.sites[r.origin].name, day.sites[r.destination].name) for r in day.timetable
            ),
            bid=translation.to_quantities(plan.bid),
            batteries=plan.batteries,
            wind_mw=day.wind_mw,
            wind_sigma_mw=day.wind_error * day.wind_mw,
            wind_margin_mw=commitment.margin_mw,
            start_mwh=day.start_mwh,
            inbound_mwh=day.inbound_mwh,
            stored_mwh=stored_mwh(market, day, plan),
            packs=np.ceil(largest_mwh / market.battery_mwh - 1e-9).astype(np.int64),
            costs=commitment.costs,
            notes=tuple(recovery_notes(market, day)) if self.terms.trading else (),
            strategy=self._strategy.__name__ if self._strategy else None,
        )

    def memory_for_tomorrow(self) -> Memory:
        return checked_memory(self._task.memory)


def _mask_secret(section: AggregatorSection) -> str:
    if section.mask_secret is None:
        raise PelagridError("--method masked needs `mask_secret` under [aggregator]: any long random text")
    return section.mask_secret


def aggregator_day(
    market: Market,
    section: AggregatorSection,
    opening: OpenAggregatorDay,
    timetable: trading.Timetable,
    at_sea: Ints,
) -> AggregatorDay:
    """`at_sea` is [route, slot of arrival]: the batteries that left on earlier days."""
    sailings = translation.to_sailings(timetable, [site.connection for site in section.sites], market.slots)
    inbound_mwh = np.zeros((len(section.sites), market.slots))
    for route, batteries in zip(sailings, at_sea, strict=True):
        inbound_mwh[route.destination] += market.battery_mwh * batteries
    return AggregatorDay(
        sites=section.sites,
        wind_mw=on_day(market, opening.terms, section.wind_mw),
        wind_error=section.wind_error,
        start_mwh=np.array(opening.state.stored_mwh or [site.target_mwh for site in section.sites]),
        inbound_mwh=inbound_mwh,
        timetable=sailings,
    )
