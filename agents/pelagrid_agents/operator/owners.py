"""The owners as the operator sees them before the day: each is asked alone, and together they are one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pelagrid_agents import translation
from pelagrid_agents.translation import ConversationError, expect, joined_records, require_shape, routes_of
from pelagrid_market.components.portfolio import AggregatorDay
from pelagrid_market.components.sailing import Sailings
from pelagrid_market.components.storage import of_sites
from pelagrid_market.core.rules import Connection, Market
from pelagrid_market.core.trades import Bid, Prices
from pelagrid_market.owner.offers import COSTS, faults_of
from pelagrid_market.owner.separation import Part, joined, joined_day
from pelagrid_market.pricing.result import Pricing
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import title
from pelagrid_transport.messages import trading
from pelagrid_transport.messages.reports import OffersReport


class Owners:
    def __init__(
        self,
        peers: Peers,
        names: Sequence[str],
        timetable: trading.Timetable,
        market: Market,
        question: trading.AskConnections,
    ) -> None:
        told = [expect(trading.Connections, peers.ask(name, question)) for name in names]
        ends = np.cumsum([0, *(len(each.sites) for each in told)])
        self.parts = {
            name: Part(np.arange(first, end), routes_of(name, timetable.routes))
            for name, (first, end) in zip(names, pairwise(ends), strict=True)
        }
        self._timetable, self._slots, self.queries = timetable, market.slots, 0
        # An owner speaks only for the islands that it has a site on, and for those that have none.
        homes = [{site.island for site in each.sites} for each in told]
        short = (
            i
            for each, own in zip(told, homes, strict=True)
            for i in each.short_islands
            if i in own or not any(i in other for other in homes)
        )
        self.told = joined_records(told, short_islands=tuple(dict.fromkeys(short)), contract=None)
        self.contracts = {name: each.contract for name, each in zip(names, told, strict=True)}
        self._market, self.warnings = market, list[str]()
        self.connections = tuple(Connection(**dict(site)) for site in self.told.sites)

    @cached_property
    def timetable(self) -> tuple[Sailings, ...]:
        return translation.to_sailings(self._timetable, self.connections, self._slots)

    def disclosed(self, peers: Peers, auction: bool = False) -> AggregatorDay:
        """In an `auction` nothing is taken of a malformed offer."""
        days = []
        for name, part in self.parts.items():
            told = expect(trading.Disclosure, peers.ask(name, trading.AskDisclosure()))
            own = [self.connections[site] for site in part.sites], (), self._slots
            try:
                day = translation.to_aggregator_day(told, *own)
                for fault in faults_of(self._market, day) if auction else ():
                    raise ConversationError(fault)
            except ConversationError as error:
                if not auction:
                    raise
                day = translation.blank_day(*own)
                self.warnings.append(f"the offer of the {title(name)} is rejected, and none is used: {error}")
            days.append(replace(day, sites=tuple(replace(site, owner=name) for site in day.sites)))
        return joined_day(days, self.timetable)

    def trial_bids(self, peers: Peers, trials: Sequence[Prices]) -> list[Bid]:
        answers = []
        for name, part in self.parts.items():
            question = trading.TrialPrices(
                prices=tuple(translation.to_price_set(part.by_site(each)) for each in trials)
            )
            bids = expect(trading.TrialBids, peers.ask(name, question)).bids
            if len(bids) != len(trials):
                raise ConversationError(f"{len(trials)} trial prices were answered with {len(bids)} bids")
            answers.append([translation.to_bid(bid, (len(part.sites), self._slots)) for bid in bids])
        self.queries += len(trials)
        return [joined(list(self.parts.values()), each) for each in zip(*answers, strict=True)]

    def binding_bid(self, peers: Peers, pricing: Pricing) -> trading.BindingBid:
        answers = []
        for name, part in self.parts.items():
            offer = trading.Offer(
                prices=translation.to_price_set(part.by_site(pricing.prices)),
                proposal=translation.to_proposal(part.plan(pricing.proposal)) if pricing.proposal else None,
                taken_mw=None if pricing.taken_mw is None else pricing.taken_mw[part.sites],
            )
            answer, zeros = (
                expect(trading.BindingBid, peers.ask(name, offer)),
                np.zeros((len(part.sites), self._slots)),
            )
            defaults = {"passed_margin_mw": zeros, "shares": zeros + 1, "undetermined": zeros > 0}
            answer = answer.model_copy(
                update={k: v for k, v in defaults.items() if getattr(answer, k) is None}
            )
            require_shape(zeros.shape, **{key: getattr(answer, key) for key in defaults})
            translation.to_bid(answer.bid, (len(part.sites), self._slots))
            answers.append(answer)
        return joined_records(answers)


def offers_report(offers: AggregatorDay | None, slots: int) -> OffersReport | None:
    if offers is None:
        return None
    zeros = 0 * offers.wind_mw
    arrays: dict[str, Any] = {name: of_sites(offers.sites, name)[:, None] for name in COSTS} | {
        "renewable_mw": offers.renewable_mw,
        "renewable_price": offers.renewable_price,
        "storage_mw": offers.power_mw,
    }
    return OffersReport(**{name: (each + zeros)[:, :slots] for name, each in arrays.items()})
