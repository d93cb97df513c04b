"""Today's parties where editions 1 and 2 of the rules made them act otherwise."""

from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from pelagrid_agents.aggregator.commitment import Commitment
from pelagrid_agents.aggregator.day_ahead import AggregatorDayAhead
from pelagrid_agents.aggregator.party import Aggregator
from pelagrid_agents.aggregator.real_time import AggregatorRealTime
from pelagrid_agents.designs import design_of
from pelagrid_agents.fleet.day_ahead import FleetDayAhead
from pelagrid_agents.fleet.party import Fleet
from pelagrid_agents.fleet.voyages import VoyagePlanning
from pelagrid_agents.legacy.notices import refusal
from pelagrid_agents.legacy.swap_windows import swap_windows
from pelagrid_agents.operator.party import Operator
from pelagrid_agents.operator.real_time import OperatorRealTime
from pelagrid_agents.sections import AggregatorSection
from pelagrid_agents.terms import market_under
from pelagrid_agents.translation import ConversationError, expect, unpacked
from pelagrid_market.core.arrays import Floats, Ints
from pelagrid_market.core.declaration import AS_FIELD, Key, declared
from pelagrid_market.errors import InfeasibleDayError
from pelagrid_market.owner.plans import has_ties
from pelagrid_market.realtime.islands import Backing, IslandResponse
from pelagrid_market.realtime.outages import Outages
from pelagrid_market.realtime.settlement import Settlement
from pelagrid_market.realtime.storage import Delivered, StorageResponse
from pelagrid_market.shipping.routing import SwapRequest
from pelagrid_transport.interface import Peers
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages.balancing import ReserveCall, ReserveSchedule, Residual
from pelagrid_transport.messages.carried import Memory
from pelagrid_transport.messages.reports import AggregatorOutcome
from pelagrid_transport.messages.stages import DayTerms
from pelagrid_transport.messages.trading import (
    AskConnections,
    AtSea,
    BindingBid,
    Connections,
    Legs,
    Offer,
    RouteOffer,
    SwapRequests,
    SwapWindow,
    Timetable,
)

_FIRST_METHODS = "tightened", "ea", "ea-plain", "probe", "masked", "rbrd"
_METHODS = {1: _FIRST_METHODS, 2: (*_FIRST_METHODS, "planner", "sealed")}


def require_known(party: Any, terms: DayTerms) -> None:
    """An earlier edition's messages have no room for what later keys and methods need."""
    edition = terms.rules
    keys = {key for each in (party.public.market, party.section) for key in keys_after(edition, each)}
    if party.section.events:
        keys.add("events")
    if keys:
        raise refusal(", ".join(sorted(keys)), edition)
    if terms.method not in _METHODS[edition]:
        raise refusal(f"--method {terms.method}", edition)
    if edition == 1 and getattr(party, "extension", None):
        raise refusal("an extension", edition)


def keys_after(edition: int, component: Any) -> Iterator[str]:
    """Those in use that the edition does not have."""
    for each in declared(component.__class__):
        value, key = getattr(component, each.name), each.mark(Key)
        entries = value if isinstance(value, tuple) else (value,)
        if key and key.since > edition:
            default = each.default if key.default is AS_FIELD else key.default
            if key.saved(component) and any(entry != default for entry in entries):
                yield (key.name or each.name).rpartition("*.")[2]
        elif key:
            yield from (
                name for entry in entries if is_dataclass(entry) for name in keys_after(edition, entry)
            )


class _SelfSettling(AggregatorRealTime):
    def __init__(
        self,
        section: AggregatorSection,
        terms: DayTerms,
        commitment: Commitment,
        grid: ReserveSchedule,
        outages: Outages,
    ) -> None:
        super().__init__(section, terms, commitment, grid, outages)
        today, islands = np.s_[:, : commitment.market.day_slots], self._islands
        price, least = commitment.prices.energy[today], np.full(islands.groups, -np.inf)
        if grid.plans and terms.aggregator:
            price = np.where(commitment.undetermined[today], grid.plans.marginal_cost[islands.group], price)
            least = grid.plans.emergency_price
        basis = commitment.today[1].bid, price, commitment.shares[today], least
        self._account = Settlement(commitment.market.slot_h, islands, *basis)

    def respond(self, call: ReserveCall) -> Residual:
        answer, asked_mw = super().respond(call), np.column_stack([call.realised_mw, call.sampled_mw])
        delivered_mw = asked_mw - unpacked(answer.unmet, answer.shortfall_mw, asked_mw.shape)
        self._account.book(
            call.slot,
            self.backing.at(call.slot).beyond_the_plan(asked_mw),
            delivered_mw,
            answer.beyond_reserve,
        )
        return answer

    def outcome(self, memory: Memory) -> AggregatorOutcome:
        account = self._account
        own = {
            "called_mw": account.called_mw,
            "undelivered_mw": account.undelivered_mw,
            "balancing": account.paid,
        }
        return super().outcome(memory).model_copy(update=own | {"balancing_price": account.price})


class _SecondAggregator(Aggregator):
    real_time = _SelfSettling

    def handle(self, sender: str, message: Message, peers: Peers) -> Message:
        if not (isinstance(message, Legs) and self._opening):
            return super().handle(sender, message, peers)
        terms, fixed, legs = self._opening.terms, len(message.routes), len(message.legs)
        notional = (
            Timetable(routes=message.routes + message.legs),
            AtSea(batteries=np.pad(message.at_sea, ((0, legs), (0, 0)))),
        )
        ahead, central = (
            self.day_ahead(self.public, self.section, self._opening, *notional, None),
            design_of(terms.method).central,
        )
        windows = swap_windows(
            market_under(self.public.market, terms), ahead.shown_day, *ahead.demand(peers), legs
        )
        return SwapRequests(
            windows=tuple(
                SwapWindow(
                    leg=each.route - fixed,
                    batteries=each.batteries,
                    first_slot=each.first_slot,
                    last_slot=each.last_slot,
                    saving=each.saving if central else None,
                )
                for each in windows
            )
        )


class _GreedyDayAhead(FleetDayAhead):
    def _plan_voyages(self, voyages: VoyagePlanning, peers: Peers) -> list[RouteOffer]:
        legs = announced = tuple(voyages.legs.values())
        if design_of(self.terms.method).central:  # a leg is weighed by a full vessel's cost there and back
            vessels, km = [each for each in self.section.vessels if each.batteries], self.section.sea.km
            costs = (
                min((v.cost_per_h * v.hours(2 * km(*ends)) / v.batteries for v in vessels), default=0.0)
                for ends in voyages.legs
            )
            announced = tuple(
                leg.model_copy(update={"fee": cost}) for leg, cost in zip(legs, costs, strict=True)
            )
        routes, at_sea = self._known_to(Role.AGGREGATOR)
        answer = expect(
            SwapRequests, peers.ask(Role.AGGREGATOR, Legs(routes=routes, at_sea=at_sea, legs=announced))
        )
        if any(each.leg >= len(legs) for each in answer.windows):
            raise ConversationError("was asked for batteries on a leg that it did not announce")
        requests = (
            SwapRequest(
                (leg := legs[each.leg]).origin,
                leg.destination,
                each.batteries,
                each.first_slot,
                each.last_slot + leg.crossing_slots,
                leg.fee if each.saving is None else each.saving,
            )
            for each in answer.windows
        )
        return voyages.choose(tuple(requests))


class _SecondFleet(Fleet):
    day_ahead = _GreedyDayAhead


class _ReserveOnly(StorageResponse):
    """It meets the whole error, and beyond its reserve only stops charging with power that does not exist."""

    supply_mw: Floats

    def _fed_mw(self, usable_mwh: Floats, supply_mw: Floats) -> Floats:
        return self._planned_mw

    def swap(self, sailing: Ints, waiting: Ints, supply_mw: Floats) -> tuple[Ints, Ints]:
        self.supply_mw = supply_mw
        return super().swap(sailing, waiting, supply_mw)

    def _beyond_reserve(self, discharge: Floats, left_mw: Floats) -> Delivered:
        unfed_mw = -self._islands.total(discharge) - self.supply_mw
        stopped = self._islands.share(unfed_mw, np.maximum(np.minimum(self._most, 0) - discharge, 0))
        return Delivered(discharge + stopped, stopped)


class _FirstRealTime(_SelfSettling):
    responding = _ReserveOnly

    def _backing(self, grid: ReserveSchedule) -> Backing:
        none = 0 * grid.diesel_up_mw
        return Backing(none + np.inf, none, none, none + np.inf, none + np.inf)


class _FirstDayAhead(AggregatorDayAhead):
    """No target gives way, and no margin passes to the island."""

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._day = replace(self._day, sites=self._section.sites)
        if self.terms.trading and has_ties(self._day):
            raise refusal("a cycling_cost or reserve_cost of zero", 1)
        passed_mw = self.terms.trading * self._day.passed_margin_mw(self._market)
        for index, slot in np.argwhere(passed_mw > 0):
            site = self._day.sites[index]
            raise InfeasibleDayError(
                f"site {site.name!r} on island {site.connection.island!r}, slot {slot}: its wind margin of "
                f"{site.storage_mw + passed_mw[index, slot]:.4g} MW exceeds its storage power of "
                f"{site.storage_mw:g} MW. Raise storage_mw or market.risk, or lower wind_error."
            )

    def connections(self, question: AskConnections) -> Connections:
        return Connections(sites=self._sites)

    def answer_offer(self, offer: Offer) -> BindingBid:
        answer = super().answer_offer(offer)
        assert self.commitment
        self.commitment = replace(self.commitment, passed_mw=0 * self.commitment.passed_mw)
        return answer


class _FirstAggregator(Aggregator):
    day_ahead, real_time = _FirstDayAhead, _FirstRealTime


class _DieselsFirst(IslandResponse):
    """Planned dumping and shedding give way only after the diesels."""

    def _before_the_diesels(
        self, shortfall_mw: Floats, shed_mw: Floats, dump_mw: Floats, load_mw: Floats
    ) -> tuple[Floats, Floats, Floats]:
        return shortfall_mw, shed_mw, dump_mw


class _FirstBalancing(OperatorRealTime):
    balancing = _DieselsFirst


class _FirstOperator(Operator):
    real_time = _FirstBalancing


OLDER: dict[tuple[type, int], type] = {
    (Operator, 1): _FirstOperator,
    (Aggregator, 1): _FirstAggregator,
    (Aggregator, 2): _SecondAggregator,
    (Fleet, 2): _SecondFleet,
}
