"""The clock: one step of the Mesa model is one day."""

import mesa

from pelagrid_market.errors import InfeasibleDayError, SolverError
from pelagrid_market.rules import FIRST_RULES
from pelagrid_sim.clock.delegates import AggregatorDelegate, FleetDelegate, OperatorDelegate
from pelagrid_sim.clock.record import CarriedState, DayRecord
from pelagrid_sim.observer import RunObserver
from pelagrid_sim.options import RunOptions
from pelagrid_transport.interface import Delivery, Exchange
from pelagrid_transport.message import Message, Role
from pelagrid_transport.messages.stages import SolverProgress
from pelagrid_transport.outline import outline

_LEDGER = ["order", "slot", "sender", "receiver", "kind", "bytes", "fields"]


class MarketClock(mesa.Model):  # type: ignore[misc]
    """It draws no random number and keeps no history: a day follows from the options and its state."""

    def __init__(self, options: RunOptions, slots: int, may_fall_back: bool, observer: RunObserver) -> None:
        super().__init__(rng=options.seed)
        self.options, self._slots = options, slots
        self._may_fall_back, self._observer = may_fall_back, observer
        self.operator = OperatorDelegate(self)
        self.aggregator = AggregatorDelegate(self)
        self.fleet = FleetDelegate(self)

    def play(self, exchange: Exchange, state: CarriedState) -> DayRecord:
        """The day that starts from `state`. It may be played again, with the same result."""
        self.exchange, self.state = exchange, state
        self.fallback: str | None = None
        self.rules, self.refill = exchange.rules, True
        self._slot: int | None = None
        self.datacollector = mesa.DataCollector(tables={"messages": _LEDGER})
        self._observer.day_opened(state.day)
        # Mesa 3.5 makes `self.step` a scheduled event, which never fires again once a lost party has made it
        # raise: the replay would then report the day before.
        MarketClock.step(self)
        return DayRecord(
            day=state.day,
            rules=self.rules,
            fallback=self.fallback,
            timetable=self.fleet.timetable,
            pricing=self.operator.pricing,
            dispatch=self.operator.dispatch,
            plan=self.aggregator.plan,
            operator=self.operator.outcome,
            aggregator=self.aggregator.outcome,
            fleet=self.fleet.outcome,
            ledger=self.datacollector.tables["messages"],
        )

    def step(self) -> None:
        try:
            self._clear_market()
        except (InfeasibleDayError, SolverError) as error:
            if not self._may_fall_back:
                raise
            self.fallback = str(error)
            self._day_ahead()
        self._real_time()
        self.agents.do("close_day")

    def _clear_market(self) -> None:
        """No store's refill may stop the market. Only the aggregator knows whether it has one to make."""
        try:
            self._day_ahead()
        except InfeasibleDayError:
            if self.rules == FIRST_RULES or self.state.day == 0 or not self.options.aggregator:
                raise
            self.refill = False
            self._day_ahead()

    def _day_ahead(self) -> None:
        self.agents.do("open_day")
        for name, stage in (
            ("timetable", self.fleet.publish_timetable),
            ("pricing", self.operator.set_prices),
            ("offer and bid", self.operator.make_offer),
            ("swaps", self.aggregator.book_swaps),
        ):
            self._observer.stage_begun(name)
            stage()

    def _real_time(self) -> None:
        for slot in range(self._slots):
            self._observer.stage_begun(f"real time, slot {slot}")
            self._slot = slot
            self.fleet.sail(slot)
            self.operator.balance(slot)
        self._slot = None

    def record(self, delivery: Delivery) -> None:
        order, message = len(self.datacollector.tables["messages"]["order"]), delivery.message
        path = str(delivery.sender), str(delivery.receiver)
        row = (order, self._slot, *path, message.kind, len(delivery.payload), outline(message))
        self.datacollector.add_table_row("messages", dict(zip(_LEDGER, row, strict=True)))
        self._observer.delivered(delivery)

    def on_progress(self, sender: Role, notice: Message) -> None:
        if isinstance(notice, SolverProgress):
            self._observer.solver_progressed(notice)
