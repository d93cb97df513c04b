"""The clock: a Mesa model with an agent for each party. It plays a day, and records every message."""

from collections.abc import Callable
from typing import Any

import mesa

from pelagrid_agents.sections import PublicSection
from pelagrid_sim.engine.day import MarketDay
from pelagrid_sim.engine.record import CarriedState, DayObserver, DayRecord
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_transport.interface import Delivery, Exchange
from pelagrid_transport.message import Message, kind_of, outline, parties_with
from pelagrid_transport.messages.stages import SolverProgress

_MESSAGE_COLUMNS = ["order", "slot", "sender", "receiver", "kind", "bytes", "fields"]


class Delegate(mesa.Agent):  # type: ignore[misc]
    """Stands for a party, which may be in another process."""

    def __init__(self, model: mesa.Model, name: str) -> None:
        super().__init__(model)
        self.name, self.role = name, kind_of(name)


class MarketClock(mesa.Model):  # type: ignore[misc]
    def __init__(
        self, options: RunOptions, public: PublicSection, may_fall_back: bool, observer: DayObserver
    ) -> None:
        super().__init__(rng=options.seed)
        self.options, self._public = options, public
        self._may_fall_back, self._observer = may_fall_back, observer
        self.parties = tuple(
            Delegate(self, name) for name in parties_with(public.owners)
        )  # `agents` may hold more
        self.operator, self.aggregator, *_, self.fleet = self.parties
        self.deferred: list[Callable[[], None]] = []  # to be run while the operator is busy with its prices

    def run_deferred(self) -> None:
        while self.deferred:
            self.deferred.pop(0)()

    def play(self, exchange: Exchange, state: CarriedState) -> DayRecord:
        """The day that starts from `state`. It may be played again, with the same result."""
        self._messages: dict[str, list[Any]] = {column: [] for column in _MESSAGE_COLUMNS}
        self._observer.day_opened(state.day)
        self._day = MarketDay(exchange, self.options, self._public, state, self._observer, self.run_deferred)
        return self._day.play(self._day.clear(self._may_fall_back), self._messages)

    def record(self, delivery: Delivery) -> None:
        order, message = len(self._messages["order"]), delivery.message
        path = str(delivery.sender), str(delivery.receiver)
        row = (order, self._day.slot, *path, message.kind, len(delivery.payload), outline(message))
        for column, cell in zip(self._messages.values(), row, strict=True):
            column.append(cell)
        self._observer.delivered(delivery)

    def on_progress(self, sender: str, notice: Message) -> None:
        self.run_deferred()
        if isinstance(notice, SolverProgress):
            self._observer.solver_progressed(notice)
