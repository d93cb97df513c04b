"""The stages of one day, in their order."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from pelagrid_agents.designs import design_of
from pelagrid_agents.designs.sale import Sale
from pelagrid_agents.legacy import wire as legacy
from pelagrid_agents.sections import PublicSection
from pelagrid_agents.translation import expect
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_sim.engine.record import CarriedState, ClearedDay, DayObserver, DayRecord
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_transport.interface import Exchange
from pelagrid_transport.message import Message, Role, kind_of, parties_with
from pelagrid_transport.messages import reports, stages

Answer = TypeVar("Answer", bound=Message)
_OPENINGS: dict[Role, Any] = {
    Role.OPERATOR: stages.OpenOperatorDay,
    Role.AGGREGATOR: stages.OpenAggregatorDay,
    Role.FLEET: stages.OpenFleetDay,
}
_CELLS_AT_ONCE = 300_000  # (islands + routes) × samples × slots, in the messages that may travel together


@dataclass(eq=False)
class MarketDay:
    """It draws no random number: a day follows from the options and from the state that it starts in."""

    exchange: Exchange
    options: RunOptions
    public: PublicSection
    state: CarriedState
    observer: DayObserver
    on_priced: Callable[[], None] = lambda: None
    slot: int | None = None  # in real time

    def clear(self, may_fall_back: bool) -> ClearedDay:
        """Neither a store's refill nor tomorrow's trouble may stop today's market."""
        legacy.require_owners(self.exchange.rules, self.public.owners)
        ahead = self.public.lookahead_slots(self.state.day)
        attempts = [self._terms(lookahead_slots=ahead)]
        if self.state.day and self.options.aggregator:
            attempts.append(self._terms(lookahead_slots=ahead, refill=False))
        if ahead:
            attempts.append(self._terms(refill=False))
        *earlier, last = dict.fromkeys(attempts)
        try:
            for terms in earlier:
                with suppress(InfeasibleDayError):
                    return self._day_ahead(terms)
            return self._day_ahead(last)
        except (InfeasibleDayError, SolverError) as error:
            if not may_fall_back:
                raise
            return self._day_ahead(self._terms(refill=last.refill, fallback=True), str(error))

    def _terms(self, fallback: bool = False, **attempt: Any) -> stages.DayTerms:
        options, rules = self.options, self.exchange.rules
        shared = {
            name: getattr(options, name)
            for name in ("samples", "method", "reserve", "aggregator", "mask_strength")
        }
        return legacy.as_of(
            rules,
            stages.DayTerms(
                day=self.state.day,
                seed=0,
                fallback=fallback,
                rules=rules,
                thorough=options.nodes != 0,
                **shared,
                **attempt,
            ),
        )

    def _seeded(self, terms: stages.DayTerms, party: str) -> stages.DayTerms:
        """A party's own seed gives the others' away only by guessing the run's.

        All owners have one weather.
        """

        def seed(label: str) -> int:
            return int.from_bytes(hashlib.sha256(f"{self.options.seed} {label}".encode()).digest()[:8]) >> 1

        if kind_of(party) == Role.AGGREGATOR and len(self.public.owners) > 1:
            return terms.model_copy(
                update={"seed": seed(f"owner {party}"), "weather_seed": seed(Role.AGGREGATOR)}
            )
        return terms.model_copy(update={"seed": seed(kind_of(party))})

    def _ask(self, party: str, message: Message, answer: type[Answer]) -> Answer:
        return expect(answer, self.exchange.request(party, legacy.as_of(self.exchange.rules, message)))

    def _day_ahead(self, terms: stages.DayTerms, fallback: str | None = None) -> ClearedDay:
        options, begin = self.options, self.observer.stage_begun
        for party in parties_with(self.public.owners):
            opening = _OPENINGS[kind_of(party)](terms=self._seeded(terms, party), state=self.state.of(party))
            self._ask(party, opening, stages.Ack)
        begin("timetable")
        timetable = self._ask(Role.FLEET, stages.PublishTimetable(), reports.TimetableReport)
        begin("pricing")
        budget = stages.SetPrices(
            nodes=options.nodes, gap=options.gap, seconds=options.time_limit, queries=options.queries
        )
        pricing = self._ask(Role.OPERATOR, budget, reports.PricingReport)
        self.on_priced()
        begin("offer and bid")
        dispatch = self._ask(Role.OPERATOR, stages.MakeOffer(), reports.DispatchReport)
        begin("swaps")
        plans = {
            owner: self._ask(owner, stages.BookSwaps(), reports.PlanReport) for owner in self.public.owners
        }
        return ClearedDay(
            terms.day, terms.rules, terms.lookahead_slots, fallback, timetable, pricing, dispatch, plans
        )

    def play(self, cleared: ClearedDay, messages: dict[str, list[Any]]) -> DayRecord:
        self._real_time(cleared)
        operator = self._ask(Role.OPERATOR, stages.CloseDay(), reports.OperatorOutcome)
        outcomes = {
            owner: self._ask(owner, stages.CloseDay(), reports.AggregatorOutcome) for owner in cleared.plans
        }
        fleet = self._ask(Role.FLEET, stages.CloseDay(), reports.FleetOutcome)
        if operator.settlement is None:
            planned = design_of(self.options.method).payments(
                Sale(self.public.market, cleared.prices, cleared.bid)
            )
            operator = legacy.with_settlement(operator, outcomes[Role.AGGREGATOR], planned)
        reported = {each.name: getattr(cleared, each.name) for each in fields(cleared)}
        return DayRecord(**reported, operator=operator, outcomes=outcomes, fleet=fleet, messages=messages)

    def _real_time(self, cleared: ClearedDay) -> None:
        slots, routes, (owner, *rivals) = (
            self.public.market.slots,
            len(cleared.timetable.routes),
            self.public.owners,
        )
        stretch = max(
            _CELLS_AT_ONCE // ((len(cleared.dispatch.islands) + routes) * (1 + self.options.samples)), 1
        )
        if cleared.dispatch.sets or cleared.dispatch.transfers or rivals:
            stretch = 1  # one answer then decides the operator's next question

        def requests(slot: int) -> list[tuple[str, Message]]:
            balance: list[tuple[str, Message]] = [(Role.OPERATOR, stages.Balance(slot=slot))]
            return (
                [(Role.FLEET, stages.Sail(slot=slot)), *balance]
                if routes or legacy.always_sails(cleared.rules)
                else balance
            )

        for slot in range(slots):
            self.observer.stage_begun(f"real time, slot {slot}")
            if stretch > 1 and slot % stretch == 0:
                self.exchange.prepare(
                    [each for later in range(slot, min(slot + stretch, slots)) for each in requests(later)],
                    owner,
                )
            self.slot = slot
            for party, message in requests(slot):
                self._ask(party, message, stages.Ack)
        self.slot = None
