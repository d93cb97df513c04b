"""What the clock holds of a day: the state that it starts from, and all that was reported."""

from dataclasses import dataclass
from typing import Any

from pelagrid_transport.message import Record
from pelagrid_transport.messages import reports
from pelagrid_transport.messages.carried import AggregatorState, FleetState, OperatorState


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
