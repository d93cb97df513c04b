"""What the clock asks of the parties, in the order of a day, and the answers that carry no results."""

from typing import Literal

from pydantic import NonNegativeInt, PositiveInt

from pelagrid_transport.message import Message, Record
from pelagrid_transport.messages import paths as path
from pelagrid_transport.messages.carried import AggregatorState, FleetState, OperatorState

Mode = Literal["market", "no-aggregator", "fallback"]


class DayTerms(Record):
    day: NonNegativeInt
    seed: NonNegativeInt  # the receiver's own, derived from the run's
    samples: PositiveInt
    method: str  # the name of a built-in pricing method; never something to import
    reserve: bool  # False clears the day with no margins and no reserve
    mode: Mode  # outside "market" the storage stands idle and nothing is shipped


class OpenOperatorDay(Message):
    """Forget everything and begin this day from `state`. Answer: `Ack`."""

    kind = "open_operator_day"
    paths = path.CLOCK_TO_OPERATOR
    terms: DayTerms
    state: OperatorState


class OpenAggregatorDay(Message):
    """Forget everything and begin this day from `state`. Answer: `Ack`."""

    kind = "open_aggregator_day"
    paths = path.CLOCK_TO_AGGREGATOR
    terms: DayTerms
    state: AggregatorState


class OpenFleetDay(Message):
    """Forget everything and begin this day from `state`. Answer: `Ack`."""

    kind = "open_fleet_day"
    paths = path.CLOCK_TO_FLEET
    terms: DayTerms
    state: FleetState


class PublishTimetable(Message):
    """Send `Timetable` to both other parties and `AtSea` to the aggregator. Answer: `TimetableReport`."""

    kind = "publish_timetable"
    paths = path.CLOCK_TO_FLEET


class PrepareBids(Message):
    """Check that the day has a plan at all. Answer: `Ack` or `CannotClear`."""

    kind = "prepare_bids"
    paths = path.CLOCK_TO_AGGREGATOR


class SetPrices(Message):
    """Find prices, from a disclosure or from trials. Answer: `PricingReport` or `CannotClear`."""

    kind = "set_prices"
    paths = path.CLOCK_TO_OPERATOR
    nodes: NonNegativeInt | None
    gap: float | None  # a fraction of the cost
    seconds: float | None
    queries: NonNegativeInt | None


class MakeOffer(Message):
    """Send `Offer`, dispatch the bid, send `ReserveSchedule`. Answer: `DispatchReport` or `CannotClear`."""

    kind = "make_offer"
    paths = path.CLOCK_TO_OPERATOR


class BookSwaps(Message):
    """Send `SwapBid`. Answer: `PlanReport` or `CannotClear`."""

    kind = "book_swaps"
    paths = path.CLOCK_TO_AGGREGATOR


class Sail(Message):
    """Send this slot's `Departures`. Answer: `Ack`."""

    kind = "sail"
    paths = path.CLOCK_TO_FLEET
    slot: NonNegativeInt


class Balance(Message):
    """Send this slot's `ReserveCall` and meet what is left. Answer: `Ack`."""

    kind = "balance"
    paths = path.CLOCK_TO_OPERATOR
    slot: NonNegativeInt


class CloseDay(Message):
    """Answer: `OperatorOutcome`, `AggregatorOutcome` or `FleetOutcome`."""

    kind = "close_day"
    paths = path.CLOCK_TO_OPERATOR | path.CLOCK_TO_AGGREGATOR | path.CLOCK_TO_FLEET


class Ack(Message):
    kind = "ack"
    paths = (
        path.OPERATOR_TO_CLOCK
        | path.AGGREGATOR_TO_CLOCK
        | path.FLEET_TO_CLOCK
        | path.OPERATOR_TO_FLEET
        | path.AGGREGATOR_TO_FLEET
        | path.AGGREGATOR_TO_OPERATOR
    )


class CannotClear(Message):
    """Why the market has no result. It may quote private limits, so it goes to the clock alone.

    It is an answer, or a notice where the aggregator was asked by the operator and answers `Declined`.
    """

    kind = "cannot_clear"
    paths = path.OPERATOR_TO_CLOCK | path.AGGREGATOR_TO_CLOCK
    reason: str


class SolverProgress(Message):
    """A notice during `SetPrices`."""

    kind = "solver_progress"
    paths = path.OPERATOR_TO_CLOCK
    seconds: float
    work: NonNegativeInt  # nodes, iterations or queries so far
    upper_bound: float | None  # $
    lower_bound: float | None  # $
