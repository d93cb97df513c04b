"""What the clock holds of a day: the state that it starts from, and all that was reported."""

from dataclasses import dataclass
from typing import Any

from pelagrid_transport.interface import Delivery
from pelagrid_transport.message import Record
from pelagrid_transport.messages import reports
from pelagrid_transport.messages.carried import AggregatorState, FleetState, OperatorState
from pelagrid_transport.messages.stages import SolverProgress


class CarriedState(Record):
    """All that passes from one day into the next. Each part is shown to its owner alone."""

    day: int = 0  # which starts from it
    operator: OperatorState = OperatorState()
    aggregator: AggregatorState = AggregatorState()
    fleet: FleetState = FleetState()


@dataclass(frozen=True, eq=False)
class DayRecord:
    day: int
    rules: int  # their edition
    lookahead_slots: int
    fallback: str | None  # why the market could not clear
    timetable: reports.TimetableReport
    pricing: reports.PricingReport
    dispatch: reports.DispatchReport
    plan: reports.PlanReport
    operator: reports.OperatorOutcome
    aggregator: reports.AggregatorOutcome
    fleet: reports.FleetOutcome
    ledger: dict[str, list[Any]]  # by column, one entry for each message

    @property
    def next_state(self) -> CarriedState:
        return CarriedState(
            day=self.day + 1,
            operator=self.operator.state,
            aggregator=self.aggregator.state,
            fleet=self.fleet.state,
        )


class DayObserver:
    """What can be watched while the clock plays a day."""

    def day_opened(self, day: int) -> None:
        """Called again when the day is replayed after a restart: forget its deliveries so far."""

    def stage_begun(self, stage: str) -> None:
        pass

    def delivered(self, delivery: Delivery) -> None:
        """Every message but progress notices, with the bytes that its receiver got."""

    def solver_progressed(self, progress: SolverProgress) -> None:
        pass
