"""The real-time exchange between parties.

The aggregator nets the load's error with the wind's, so that neither its wind nor its charge has to leave
it: the operator learns only what is left for the diesels, and the fleet only what it really carried.
"""

from typing import Annotated

from pydantic import NonNegativeInt

from pelagrid_transport.message import Added, BoolArray, FloatArray, IntArray, Message, Record, SingleArray
from pelagrid_transport.messages import paths as path


class IslandPlans(Record):
    """What each island does about an error before its storage is called, and what that call is paid."""

    served_mw: FloatArray  # [island, slot], the load less what is planned to be shed
    shed_mw: FloatArray  # [island, slot]
    dump_mw: FloatArray  # [island, slot]
    diesel_room_mw: FloatArray  # [island, slot], above the diesels' planned output
    marginal_cost: FloatArray  # [island, slot], money per MWh, where the day-ahead price is undetermined
    emergency_price: FloatArray  # [island], money per MWh, the least for help beyond the reserve
    diesel_down_room_mw: Annotated[FloatArray | None, Added] = None  # [island, slot], below their output


class ReserveSchedule(Message):
    """What stands behind the storage on each island."""

    kind = "reserve_schedule"
    answered_by = ("ack",)
    paths = path.OPERATOR_TO_AGGREGATOR
    islands: tuple[str, ...]  # their names, in the order of every [island] array
    diesel_up_mw: FloatArray  # [island, slot], with any reserve by dumping
    diesel_down_mw: FloatArray  # [island, slot], likewise
    supply_limit_mw: FloatArray  # [island], the most that storage can draw from the grid
    plans: Annotated[IslandPlans | None, Added] = None  # from edition 2 of the rules


class Departures(Message):
    """The booked places that sail; the rest are cancelled.

    When nothing is left to chance the arrays have two columns, and the second stands for every sample.
    """

    kind = "departures"
    answered_by = ("swapped",)
    paths = path.FLEET_TO_AGGREGATOR
    slot: NonNegativeInt  # of the day, from 0
    on_time: IntArray  # [route, path]
    late: IntArray  # [route, path]


class Swapped(Message):
    """Full batteries moved in this slot of the realised day."""

    kind = "swapped"
    paths = path.AGGREGATOR_TO_FLEET
    on_time: IntArray  # [route], loaded on sailings that will be on time
    late: IntArray  # [route], loaded on sailings that will be late
    unloaded: IntArray  # [route]


class ReserveCall(Message):
    """The error of the load's forecast in this slot."""

    kind = "reserve_call"
    answered_by = ("residual",)
    paths = path.OPERATOR_TO_AGGREGATOR
    slot: NonNegativeInt  # of the day, from 0
    realised_mw: FloatArray  # [island], on path 0
    sampled_mw: SingleArray  # [island, sample], on the other paths


class Surplus(Message):
    """What sets that run beyond the plan force on an island by their minimum load, in this slot."""

    kind = "surplus"
    answered_by = ("residual",)
    paths = path.OPERATOR_TO_AGGREGATOR
    forced: BoolArray  # [island, path], where there is any
    surplus_mw: FloatArray  # one for each true cell of `forced`, row by row


class Residual(Message):
    """The net error that the storage did not meet."""

    kind = "residual"
    paths = path.AGGREGATOR_TO_OPERATOR
    unmet: BoolArray  # [island, path], where any is left for the operator
    shortfall_mw: FloatArray  # one for each true cell of `unmet`, row by row; negative is a surplus
