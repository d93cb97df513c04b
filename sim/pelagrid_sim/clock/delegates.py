"""One Mesa agent for each party. It speaks to its party, wherever that runs, and keeps its reports."""

import hashlib
from typing import TYPE_CHECKING, ClassVar, TypeVar

import mesa

from pelagrid_agents.conversation import expect
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages import reports, stages

if TYPE_CHECKING:
    from pelagrid_sim.clock.model import MarketClock

Answer = TypeVar("Answer", bound=Message)


class Delegate(mesa.Agent):  # type: ignore[misc]
    role: ClassVar[Role]
    model: "MarketClock"

    def request(self, message: Message, answer: type[Answer]) -> Answer:
        return expect(answer, self.model.exchange.request(self.role, message))

    def terms(self) -> stages.DayTerms:
        """A party gets a seed of its own, from which the others' follow only by guessing the run's."""
        options = self.model.options
        digest = hashlib.sha256(f"{options.seed} {self.role}".encode()).digest()
        return stages.DayTerms(
            day=self.model.state.day,
            seed=int.from_bytes(digest[:8]) >> 1,
            samples=options.samples,
            method=options.method,
            reserve=options.reserve,
            aggregator=options.aggregator,
            fallback=self.model.fallback is not None,
            mask_strength=options.mask_strength,
            rules=self.model.rules,
            refill=self.model.refill,
        )


class FleetDelegate(Delegate):
    role = Role.FLEET

    def open_day(self) -> None:
        self.request(stages.OpenFleetDay(terms=self.terms(), state=self.model.state.fleet), stages.Ack)

    def publish_timetable(self) -> None:
        self.timetable = self.request(stages.PublishTimetable(), reports.TimetableReport)

    def sail(self, slot: int) -> None:
        self.request(stages.Sail(slot=slot), stages.Ack)

    def close_day(self) -> None:
        self.outcome = self.request(stages.CloseDay(), reports.FleetOutcome)


class OperatorDelegate(Delegate):
    role = Role.OPERATOR

    def open_day(self) -> None:
        self.request(stages.OpenOperatorDay(terms=self.terms(), state=self.model.state.operator), stages.Ack)

    def set_prices(self) -> None:
        options = self.model.options
        request = stages.SetPrices(
            nodes=options.nodes, gap=options.gap, seconds=options.time_limit, queries=options.queries
        )
        self.pricing = self.request(request, reports.PricingReport)

    def make_offer(self) -> None:
        self.dispatch = self.request(stages.MakeOffer(), reports.DispatchReport)

    def balance(self, slot: int) -> None:
        self.request(stages.Balance(slot=slot), stages.Ack)

    def close_day(self) -> None:
        self.outcome = self.request(stages.CloseDay(), reports.OperatorOutcome)


class AggregatorDelegate(Delegate):
    role = Role.AGGREGATOR

    def open_day(self) -> None:
        state = self.model.state.aggregator
        self.request(stages.OpenAggregatorDay(terms=self.terms(), state=state), stages.Ack)

    def book_swaps(self) -> None:
        self.plan = self.request(stages.BookSwaps(), reports.PlanReport)

    def close_day(self) -> None:
        self.outcome = self.request(stages.CloseDay(), reports.AggregatorOutcome)
