"""The clock: a Mesa model with one delegate for each party, which takes them through a day's stages."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

import mesa

from pelagrid_agents.sections import PublicSection
from pelagrid_agents.translation import expect
from pelagrid_market.core.rules import FIRST_RULES
from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_sim.engine.record import CarriedState, DayObserver, DayRecord
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_transport.interface import Delivery, Exchange
from pelagrid_transport.message import Message, Role, outline
from pelagrid_transport.messages import reports, stages
from pelagrid_transport.messages.stages import SolverProgress

Answer = TypeVar("Answer", bound=Message)
_LEDGER = ["order", "slot", "sender", "receiver", "kind", "bytes", "fields"]
_CELLS_AT_ONCE = 300_000  # (islands + routes) × samples × slots, in the messages that may travel together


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
            lookahead_slots=self.model.lookahead_slots,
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
        self.model.run_errands()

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


class MarketClock(mesa.Model):  # type: ignore[misc]
    """It draws no random number and keeps no history: a day follows from the options and its state."""

    def __init__(
        self, options: RunOptions, public: PublicSection, may_fall_back: bool, observer: DayObserver
    ) -> None:
        super().__init__(rng=options.seed)
        self.options, self._public = options, public
        self._may_fall_back, self._observer = may_fall_back, observer
        self.operator = OperatorDelegate(self)
        self.aggregator = AggregatorDelegate(self)
        self.fleet = FleetDelegate(self)
        self.parties = self.operator, self.aggregator, self.fleet  # `agents` may also hold a user's own
        self.errands: list[Callable[[], None]] = []  # to be run while the operator is busy with its prices

    def run_errands(self) -> None:
        while self.errands:
            self.errands.pop(0)()

    def play(self, exchange: Exchange, state: CarriedState) -> DayRecord:
        """The day that starts from `state`. It may be played again, with the same result."""
        self.exchange, self.state = exchange, state
        self.fallback: str | None = None
        self.rules, self.refill = exchange.rules, True
        self.lookahead_slots = self._public.lookahead_slots(state.day) if self.rules != FIRST_RULES else 0
        self._slot: int | None = None
        self._ledger: dict[str, list[Any]] = {column: [] for column in _LEDGER}
        self._observer.day_opened(state.day)
        self._day()
        return DayRecord(
            day=state.day,
            rules=self.rules,
            lookahead_slots=self.lookahead_slots,
            fallback=self.fallback,
            timetable=self.fleet.timetable,
            pricing=self.operator.pricing,
            dispatch=self.operator.dispatch,
            plan=self.aggregator.plan,
            operator=self.operator.outcome,
            aggregator=self.aggregator.outcome,
            fleet=self.fleet.outcome,
            ledger=self._ledger,
        )

    def _day(self) -> None:
        try:
            self._clear_market()
        except (InfeasibleDayError, SolverError) as error:
            if not self._may_fall_back:
                raise
            self.fallback, self.lookahead_slots = str(error), 0
            self._day_ahead()
        self._real_time()
        for party in self.parties:
            party.close_day()

    def _clear_market(self) -> None:
        """Neither a store's refill nor tomorrow's trouble may stop today's market."""
        retries = [self.lookahead_slots] * (
            self.rules != FIRST_RULES and self.state.day > 0 and self.options.aggregator
        )
        for lookahead_slots in [*retries, *[0] * bool(self.lookahead_slots)]:
            with suppress(InfeasibleDayError):
                return self._day_ahead()
            self.refill, self.lookahead_slots = False, lookahead_slots
        return self._day_ahead()

    def _day_ahead(self) -> None:
        for party in self.parties:
            party.open_day()
        for name, stage in (
            ("timetable", self.fleet.publish_timetable),
            ("pricing", self.operator.set_prices),
            ("offer and bid", self.operator.make_offer),
            ("swaps", self.aggregator.book_swaps),
        ):
            self._observer.stage_begun(name)
            stage()

    def _real_time(self) -> None:
        slots = self._public.market.slots
        rows = len(self.operator.dispatch.islands) + len(self.fleet.timetable.routes)
        stretch = max(_CELLS_AT_ONCE // (rows * (1 + self.options.samples)), 1)
        if self.operator.dispatch.sets:  # which of them start decides the operator's next question
            stretch = 1
        for slot in range(slots):
            self._observer.stage_begun(f"real time, slot {slot}")
            if stretch > 1 and slot % stretch == 0:
                self._prepare(range(slot, min(slot + stretch, slots)))
            self._slot = slot
            self.fleet.sail(slot)
            self.operator.balance(slot)
        self._slot = None

    def _prepare(self, slots: range) -> None:
        requests: list[tuple[Role, Message]] = []
        for slot in slots:
            requests += (Role.FLEET, stages.Sail(slot=slot)), (Role.OPERATOR, stages.Balance(slot=slot))
        self.exchange.prepare(requests, Role.AGGREGATOR)

    def record(self, delivery: Delivery) -> None:
        order, message = len(self._ledger["order"]), delivery.message
        path = str(delivery.sender), str(delivery.receiver)
        row = (order, self._slot, *path, message.kind, len(delivery.payload), outline(message))
        for column, cell in zip(self._ledger.values(), row, strict=True):
            column.append(cell)
        self._observer.delivered(delivery)

    def on_progress(self, sender: Role, notice: Message) -> None:
        self.run_errands()
        if isinstance(notice, SolverProgress):
            self._observer.solver_progressed(notice)
