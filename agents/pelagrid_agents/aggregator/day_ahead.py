"""An owner before the day: it discloses or answers trials, bids, and books its swaps."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.aggregator.commitment import Commitment, idle_plan
from pelagrid_agents.designs import design_of
from pelagrid_agents.sections import AggregatorSection, PublicSection
from pelagrid_agents.strategies.bidding import BiddingRule, BiddingTask, MalformedOffer, checked_plan
from pelagrid_agents.strategies.calendar import dated
from pelagrid_agents.strategies.memory import checked_memory
from pelagrid_agents.terms import market_under, on_day, outages_of, require_samples_fit, stream
from pelagrid_agents.translation import ConversationError, expect, require_shape
from pelagrid_agents.voyage_choice import answer_menu
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.core.arrays import Floats, Grouping, Ints
from pelagrid_market.core.rules import Market
from pelagrid_market.core.trades import Plan, Prices, first_slots
from pelagrid_market.core.units import Base
from pelagrid_market.errors import PelagridError
from pelagrid_market.owner.offers import as_awarded, curtailed, faults_of, share_of
from pelagrid_market.owner.plans import recovery_notes, stored_mwh, with_firm_reserve
from pelagrid_market.owner.refill import (
    forced_to_refill,
    kept_by_shedding,
    serving_load_first,
    short_of_reserve,
    without_refill,
)
from pelagrid_market.realtime.outages import Outages
from pelagrid_market.shipping.demand import Demand
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Role, title
from pelagrid_transport.messages import trading
from pelagrid_transport.messages.carried import Memory
from pelagrid_transport.messages.reports import PlanReport
from pelagrid_transport.messages.stages import OpenAggregatorDay


class AggregatorDayAhead:
    def __init__(
        self,
        public: PublicSection,
        section: AggregatorSection,
        opening: OpenAggregatorDay,
        timetable: trading.Timetable,
        at_sea: trading.AtSea,
        strategy: type[BiddingRule] | None,
    ) -> None:
        self.terms, self._strategy, self._section, self._public = (
            opening.terms,
            strategy,
            section,
            public,
        )
        self._market, self._design = market_under(public.market, self.terms), design_of(self.terms.method)
        self._shown, self._shape = opening.state.shown, (len(section.sites), self._market.slots)
        require_samples_fit(self.terms, len(section.sites), "sites")
        require_shape((len(timetable.routes), self._market.slots), at_sea=at_sea.batteries)
        self._at_sea, self._delays = at_sea.batteries, tuple(r.delay_slots for r in timetable.routes)
        self.outages = outages_of(self._market, self.terms, section, opening.state.repairs, public.start)
        self._day = aggregator_day(self._market, section, opening, timetable, at_sea.batteries, self.outages)
        self._behind: tuple[AggregatorDay, AggregatorDay] | None = None  # the truth, and its twin as drawn
        if self._design.seals and section.sites:  # it acts as the twin; only real time knows better
            self._refuse_failing_stores()
            self._behind = self._day, self._twin()
            self._day = self._behind[1]
        self._memory, self._rule = deepcopy(opening.state.memory), (strategy or BiddingRule)()
        self._offers, self._earned, self._rejected = 0, opening.state.earned, list[str]()
        self.commitment: Commitment | None = None

    def _refuse_failing_stores(self) -> None:
        for unit in self._section.units[: len(self._section.sites)]:
            if unit.outage or any(each.stops(unit) for each in self._section.events):
                raise PelagridError(
                    f"--method {self.terms.method} needs each store at all times, to make up for its "
                    f"twin's noise; remove the storage_outage and the events of {unit.name}, "
                    "or choose another method"
                )

    def _twin(self) -> AggregatorDay:
        if (secret := self._section.mask_secret) is None:
            raise PelagridError(
                f"--method {self.terms.method} needs `mask_secret` under [aggregator]: any long random text"
            )
        return self._design.twin(self._market, self._day, self.terms.mask_strength or 0.0, secret)

    @cached_property
    def _task(self) -> BiddingTask:
        """A strategy gets a copy, so that nothing it does can change what its bid is checked against."""
        return BiddingTask(
            self._market,
            deepcopy(self._day),
            stream(self.terms, "bidding"),
            self._memory,
            auction=self._design.auctions,
            yesterday_profit=self._earned,
            **dated(self.terms.day, self._public.start),
        )

    @cached_property
    def _offered(self) -> AggregatorDay:
        """In the auction. An honest offer takes the place of one that is rejected."""
        if not self._strategy:
            return self._day
        try:
            offer = self._rule.disclose(self._task)
            fault = next(faults_of(self._market, offer, self._day), None)
        except MalformedOffer as error:
            fault = str(error)
        if fault:
            owner = title(self._section.sites[0].owner)
            self._rejected.append(f"the offer of the {owner} is rejected, and its true one is used: {fault}")
            return self._day
        shown = curtailed(self._day, share_of(self._day, offer.renewable_mw))  # wind and sun give way alike
        return replace(offer, wind_mw=shown.wind_mw, solar_mw=shown.solar_mw)

    @cached_property
    def _trial_task(self) -> BiddingTask:
        task = replace(self._task, binding=False)
        if not self._design.masks or self._behind or not (self.terms.trading and self._day.sites):
            return task
        return replace(task, day=self._twin())

    @property
    def _sites(self) -> tuple[trading.SiteConnection, ...]:
        return tuple(trading.SiteConnection(**vars(site.connection)) for site in self._day.sites)

    def demand(self, peers: Peers) -> tuple[Demand, Grouping]:
        told = expect(trading.IslandDemand, peers.ask(Role.OPERATOR, trading.AskDemand()))
        named = [site.connection.island for site in self._day.sites]
        require_shape((len(told.islands), self._market.slots), load_mw=told.load_mw, price=told.price)
        if unknown := set(named) - set(told.islands):
            raise ConversationError(
                f"has a site on island {min(unknown)!r}, which the operator does not know"
            )
        return Demand(told.load_mw, told.price), Grouping.by_name(named, told.islands)

    def choose_voyages(
        self, menu: trading.VoyageMenu, peers: Peers
    ) -> tuple[trading.VoyageRequests, list[str]]:
        """A twin answers in the owner's place."""
        day, (demand, islands) = self.shown_day, self.demand(peers)
        base = Base.of(day.size_mw(self._market), float(demand.price.mean()) or 1.0)
        supplies = {
            site.connection.island: base.per_unit(demand).supply(row)
            for site, row in zip(day.sites, islands.group, strict=True)
        }
        day = base.per_unit(replace(day, timetable=day.timetable[: menu.fixed]))
        return answer_menu(menu, self._public, self.terms, base, day, supplies)

    @property
    def shown_day(self) -> AggregatorDay:
        return self._offered if self._design.auctions and self._day.sites else self._trial_task.day

    @property
    def _contract(self) -> trading.ContractTerms | None:
        if not (self._design.contracts and self.terms.aggregator and self._section.sites):
            return None
        if not self._section.contracts:
            raise PelagridError(
                f"--method {self.terms.method} needs an entry in aggregator.contracts, such as "
                f'{{ owner = "{self._section.sites[0].owner}", price = 120 }}'
            )
        terms = vars(self._section.contracts[0])
        return trading.ContractTerms(**{name: terms[name] for name in trading.ContractTerms.model_fields})

    def connections(self, question: trading.AskConnections) -> trading.Connections:
        if not self.terms.trading:
            return trading.Connections(
                sites=self._sites, solar_islands=solar_islands(self._section), contract=self._contract
            )
        for name, by_island in question:
            require_shape((self._market.slots,), **{f"{name} {k!r}": v for k, v in (by_island or {}).items()})
        load_mw, shortfall_mw, reserve_mw = (by_island or {} for _, by_island in question)
        self._day = serving_load_first(self._market, self._day, load_mw, shortfall_mw)
        if not self.terms.refill:
            self._day = without_refill(self._market, self._day)
        shown = self.shown_day
        return trading.Connections(
            sites=self._sites,
            passed_margin_mw=shown.passed_margin_mw(self._market),
            refilling=forced_to_refill(self._market, shown),
            short_islands=short_of_reserve(self._market, shown, load_mw | shortfall_mw, reserve_mw),
            solar_islands=solar_islands(self._section),
            contract=self._contract,
        )

    def disclose(self) -> trading.Disclosure:
        if not self._design.discloses:
            raise ConversationError(
                f"was asked for its parameters, which --method {self.terms.method} keeps private"
            )
        return translation.to_disclosure(
            self._offered if self._design.auctions else self._rule.disclose(self._task)
        )

    def answer_trials(self, trials: trading.TrialPrices) -> trading.TrialBids:
        asked = (translation.to_prices(prices, self._shape) for prices in trials.prices)
        bids = (self._rule.trial(self._trial_task, prices) for prices in asked)
        return trading.TrialBids(bids=tuple(map(translation.to_quantities, bids)))

    def answer_offer(self, offer: trading.Offer) -> trading.BindingBid:
        self._offers += 1
        if self._offers > (most := self._design.most_offers or np.inf):  # each draws a true bid
            raise ConversationError(f"answers at most {most} offers a day under --method {self.terms.method}")
        prices, day, taken = translation.to_prices(offer.prices, self._shape), self._day, None
        if offer.taken_mw is not None and self._design.auctions:
            require_shape(self._shape, taken_mw=offer.taken_mw)
            day = as_awarded(self._market, day, self._offered, taken := share_of(day, offer.taken_mw))
        plan = self._decide(day, prices, offer.proposal)
        margin_mw, passed_mw = day.wind_margin_mw(self._market), day.passed_margin_mw(self._market)
        if not self.terms.aggregator:  # negative reserve hands the whole margin to the diesels
            margin_mw, passed_mw = margin_mw + passed_mw, np.zeros(self._shape)
            plan = idle_plan(day, -margin_mw)
        if not self.terms.trading:
            day = replace(day, inbound_mwh=np.zeros(self._shape))  # unloaded as room allows, not counted on
        if self.terms.aggregator:
            plan = with_firm_reserve(self._market, day, plan)
        self.commitment = Commitment(
            self._market, day, prices, plan, margin_mw, passed_mw, self._at_sea, self._delays, taken=taken
        )
        if self._behind:
            self.commitment = self.commitment.delivered_by(*self._behind)
        return trading.BindingBid(
            bid=translation.to_quantities(plan.bid),
            passed_margin_mw=passed_mw,
            shares=self.commitment.shares,
            undetermined=self.commitment.undetermined if self.terms.aggregator else None,
        )

    def _decide(self, day: AggregatorDay, prices: Prices, proposal: trading.Proposal | None) -> Plan:
        if not (self.terms.trading and day.sites):
            return idle_plan(day, np.zeros(self._shape))
        proposed = translation.to_plan(proposal, self._shape, len(day.timetable)) if proposal else None
        if self._design.central and proposed:  # it is told, not asked
            return checked_plan(proposed, self._market, day)
        plan = self._rule.bid(self._task, prices, proposed)
        return checked_plan(plan, self._market, day) if self._strategy else plan

    def book_swaps(
        self, commitment: Commitment, shed_mw: Floats, notes: list[str], peers: Peers
    ) -> PlanReport:
        """`shed_mw` [site, slot] is what each site's island plans to shed."""
        market, whole, slots = self._market, commitment.day, self._market.day_slots
        day, plan = commitment.today
        peers.ask(Role.FLEET, trading.SwapBid(batteries=plan.batteries))
        largest_mwh = np.maximum([site.storage_mwh.max for site in day.sites], day.start_mwh)
        return PlanReport(
            sites=self._sites,
            route_sites=tuple(
                (day.sites[r.origin].name, day.sites[r.destination].name) for r in day.timetable
            ),
            bid=translation.to_quantities(plan.bid),
            batteries=plan.batteries,
            wind_mw=day.wind_mw,
            wind_sigma_mw=day.wind_error * day.wind_mw,
            wind_margin_mw=commitment.margin_mw[:, :slots],
            start_mwh=day.start_mwh,
            inbound_mwh=day.inbound_mwh,
            stored_mwh=stored_mwh(market, whole, commitment.plan)[:, :slots],
            packs=np.ceil(largest_mwh / market.battery_mwh - 1e-9).astype(np.int64),
            costs=commitment.costs,
            notes=(
                *recovery_notes(market, whole),
                *self._targets_given_up(self._day if self._design.auctions else whole),
                *commitment.targets_missed(),
                *self._doubts(),
                *notes,
            )
            if self.terms.trading
            else (),
            strategy=self._strategy.__name__ if self._strategy else None,
            passed_margin_mw=commitment.passed_mw[:, :slots],
            solar_mw=day.solar_mw,
            solar_sigma_mw=day.solar_error * day.solar_mw,
            shown=self._shown,
            twin=translation.to_disclosure(first_slots(commitment.twin, slots)) if commitment.twin else None,
            target_mwh=np.array([site.target_mwh for site in day.sites]),
            warnings=(*self._costly_targets(commitment, shed_mw), *self._rejected),
            taken=None if commitment.taken is None else commitment.taken[:, :slots],
        )

    def _costly_targets(self, commitment: Commitment, shed_mw: Floats) -> Iterator[str]:
        kept = kept_by_shedding(self._market, commitment.day, commitment.plan, shed_mw)
        for site, today, costly in zip(self._section.sites, commitment.day.sites, kept, strict=True):
            if costly and self.terms.trading and today.target_mwh == site.target_mwh:
                yield (
                    f"island {site.connection.island!r} sheds load while site {site.name!r} keeps its "
                    "target of "
                    f"{site.target_mwh:g} MWh; lower or remove "
                    f"aggregator.sites.{site.name}.storage_mwh.target"
                )

    def _doubts(self) -> Iterator[str]:
        if not self._task._proven:
            yield "the aggregator bid the best plan that it found, and could not prove it the best of all"

    def _targets_given_up(self, day: AggregatorDay) -> Iterator[str]:
        reason = (
            "so that its island's load is served" if self.terms.refill else "since no schedule can refill it"
        )
        for site, today in zip(self._section.sites, day.sites, strict=True):
            if today.target_mwh < site.target_mwh:
                yield (
                    f"at site {site.name!r}, the target of {site.target_mwh:g} MWh gives way to "
                    f"{today.target_mwh:.4g} MWh {reason}"
                )

    def memory_for_tomorrow(self) -> Memory:
        return checked_memory(self._memory)


def solar_islands(section: AggregatorSection) -> tuple[str, ...]:
    pairs = zip(section.sites, section.solar_mw, strict=True)
    return tuple(dict.fromkeys(site.connection.island for site, solar in pairs if solar))


def aggregator_day(
    market: Market,
    section: AggregatorSection,
    opening: OpenAggregatorDay,
    timetable: trading.Timetable,
    at_sea: Ints,
    outages: Outages,
) -> AggregatorDay:
    """`at_sea` is [route, slot of arrival]: the batteries that left on earlier days."""
    sailings = translation.to_sailings(timetable, [site.connection for site in section.sites], market.slots)
    inbound_mwh = np.zeros((len(section.sites), market.slots))
    for route, batteries in zip(sailings, at_sea, strict=True):
        inbound_mwh[route.destination] += market.battery_mwh * batteries
    # A store with no usable range has no power to offer.
    sites = tuple(
        replace(s, storage_mw=0.0) if s.storage_mwh.min == s.storage_mwh.max else s for s in section.sites
    )
    day = AggregatorDay(
        sites=sites,
        wind_mw=on_day(market, opening.terms, section.wind_mw, missing=0.0),
        wind_error=section.wind_error,
        start_mwh=np.array(opening.state.stored_mwh or [site.initial_mwh for site in section.sites]),
        inbound_mwh=inbound_mwh,
        timetable=sailings,
        solar_mw=on_day(market, opening.terms, section.solar_mw, missing=0.0),
        solar_error=section.solar_error,
    )
    return day.with_availability(*np.split(1.0 * ~outages.known, 2)) if outages.known.any() else day
