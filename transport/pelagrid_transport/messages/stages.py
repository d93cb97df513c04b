"""What the clock asks of the parties, in the order of a day, and the answers that carry no results."""

from typing import Annotated

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from pelagrid_transport.message import SINCE_2, SINCE_3, Message, Record
from pelagrid_transport.messages import paths as path
from pelagrid_transport.messages.carried import AggregatorState, FleetState, OperatorState


class DayTerms(Record):
    day: NonNegativeInt  # of the run, from 0
    seed: NonNegativeInt  # the receiver's own, derived from the run's
    samples: PositiveInt  # Monte Carlo samples of real time, besides the realised day
    method: str  # the name of a built-in pricing method; never something to import
    reserve: bool  # False clears the day with no margins and no reserve
    aggregator: bool  # False gives the wind to the operator for nothing, and leaves the storage unused
    fallback: bool  # True asks for the safe dispatch, since the market could not clear
    mask_strength: NonNegativeFloat | None = None  # of the twin that answers trials; None is no twin
    rules: Annotated[PositiveInt, SINCE_2] = 1  # the edition of the rules that the day is played under
    refill: Annotated[bool, SINCE_2] = True  # False lets a store that starts below its target stay there
    lookahead_slots: Annotated[NonNegativeInt, SINCE_2] = 0  # planned beyond the day; only the day binds
    weather_seed: Annotated[NonNegativeInt | None, SINCE_3] = None  # of several owners; None is `seed`
    thorough: Annotated[bool, SINCE_3] = True  # False where the budget of nodes is 0

    @property
    def first_attempt(self) -> bool:
        return self.refill and not self.fallback

    @property
    def trading(self) -> bool:
        """Whether prices are sought and answered. If not, the storage is idle and nothing is shipped."""
        return self.aggregator and not self.fallback


class OpenOperatorDay(Message):
    """Forget everything and begin this day from `state`."""

    kind = "open_operator_day"
    answered_by = ("ack",)
    paths = path.CLOCK_TO_OPERATOR
    terms: DayTerms  # the day's number and options
    state: OperatorState  # as the party handed it over last night


class OpenAggregatorDay(Message):
    """Forget everything and begin this day from `state`."""

    kind = "open_aggregator_day"
    answered_by = ("ack",)
    paths = path.CLOCK_TO_AGGREGATOR
    terms: DayTerms  # the day's number and options
    state: AggregatorState  # as the party handed it over last night


class OpenFleetDay(Message):
    """Forget everything and begin this day from `state`."""

    kind = "open_fleet_day"
    answered_by = ("ack",)
    paths = path.CLOCK_TO_FLEET
    terms: DayTerms  # the day's number and options
    state: FleetState  # as the party handed it over last night


class PublishTimetable(Message):
    """Send `timetable` to the operator, and to each owner its own part of it and `at_sea`."""

    kind = "publish_timetable"
    answered_by = ("timetable_report",)
    paths = path.CLOCK_TO_FLEET


class SetPrices(Message):
    """Ask for the connections, then find prices from a disclosure or from trials."""

    kind = "set_prices"
    answered_by = ("pricing_report",)
    paths = path.CLOCK_TO_OPERATOR
    nodes: NonNegativeInt | None  # the budget of branch-and-bound nodes; None is the method's own
    gap: float | None  # a fraction of the cost
    seconds: float | None  # the time limit; None is no limit
    queries: NonNegativeInt | None  # the budget of trial prices; None is the method's own


class MakeOffer(Message):
    """Send `offer`, dispatch the diesels for the bid, and send `reserve_schedule`."""

    kind = "make_offer"
    answered_by = ("dispatch_report",)
    paths = path.CLOCK_TO_OPERATOR


class BookSwaps(Message):
    """Send `swap_bid` to the fleet."""

    kind = "book_swaps"
    answered_by = ("plan_report",)
    paths = path.CLOCK_TO_AGGREGATOR


class Sail(Message):
    """Send this slot's `departures` to each owner that has a route."""

    kind = "sail"
    answered_by = ("ack",)
    paths = path.CLOCK_TO_FLEET
    slot: NonNegativeInt  # of the day, from 0


class Balance(Message):
    """Send this slot's `reserve_call`, and meet what is left of the error."""

    kind = "balance"
    answered_by = ("ack",)
    paths = path.CLOCK_TO_OPERATOR
    slot: NonNegativeInt  # of the day, from 0


class CloseDay(Message):
    """Report real time, and hand over the state for tomorrow."""

    kind = "close_day"
    answered_by = ("operator_outcome", "aggregator_outcome", "fleet_outcome")
    paths = path.CLOCK_TO_OPERATOR | path.CLOCK_TO_AGGREGATOR | path.CLOCK_TO_FLEET


class Ack(Message):
    """Done."""

    kind = "ack"
    paths = (
        path.OPERATOR_TO_CLOCK
        | path.AGGREGATOR_TO_CLOCK
        | path.FLEET_TO_CLOCK
        | path.OPERATOR_TO_FLEET
        | path.AGGREGATOR_TO_FLEET
        | path.AGGREGATOR_TO_OPERATOR
    )


class SolverProgress(Message):
    """A notice during `SetPrices`."""

    kind = "solver_progress"
    paths = path.OPERATOR_TO_CLOCK
    seconds: float  # since pricing began
    work: NonNegativeInt  # nodes, iterations or queries so far
    upper_bound: float | None  # money
    lower_bound: float | None  # money
