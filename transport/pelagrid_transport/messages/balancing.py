"""The real-time exchange between parties.

The operator calls on each owner, which answers with what it leaves of the call: neither its renewables nor
its charge has to leave it. An island is pooled where no one owner's answer settles it, as where several
owners share it, a cable reaches it, it has a flexible load, or its diesels may fail.
"""

from typing import Annotated

from pydantic import NonNegativeInt

from pelagrid_transport.message import (
    SINCE_2,
    SINCE_3,
    BoolArray,
    FloatArray,
    IntArray,
    Message,
    Record,
    SingleArray,
)
from pelagrid_transport.messages import paths as path


class IslandPlans(Record):
    """What each island does about an error before its storage is called, and what that call is paid."""

    served_mw: FloatArray  # [island, slot], the load less what is planned to be shed
    shed_mw: FloatArray  # [island, slot]
    dump_mw: FloatArray  # [island, slot]
    diesel_room_mw: FloatArray  # [island, slot], above the diesels' planned output
    marginal_cost: FloatArray  # [island, slot], money per MWh, where the day-ahead price is undetermined
    emergency_price: FloatArray  # [island], money per MWh, the least for help beyond the reserve
    diesel_down_room_mw: Annotated[FloatArray | None, SINCE_3] = None  # [island, slot], below their output


class ReserveSchedule(Message):
    """What stands behind the storage on each island."""

    kind = "reserve_schedule"
    answered_by = ("ack",)
    paths = path.OPERATOR_TO_AGGREGATOR
    islands: tuple[str, ...]  # their names, in the order of every [island] array
    diesel_up_mw: FloatArray  # [island, slot], with any reserve by dumping
    diesel_down_mw: FloatArray  # [island, slot], likewise
    supply_limit_mw: FloatArray  # [island], the most that storage can draw from the grid
    plans: Annotated[IslandPlans | None, SINCE_2] = None  # from edition 2 of the rules
    pooled: Annotated[BoolArray | None, SINCE_3] = None  # [island], where only a `recall` goes beyond reserve
    all_islands: Annotated[tuple[str, ...], SINCE_3] = ()  # of the grid, where `islands` are only some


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


class Meter(Message):
    """Comes before the `reserve_call` of an owner that has a pooled island."""

    kind = "meter"
    answered_by = ("deviation",)
    paths = path.OPERATOR_TO_AGGREGATOR
    slot: NonNegativeInt  # of the day, from 0


class Deviation(Message):
    """What the owner would deliver beyond its bid on its pooled islands, if it were not called."""

    kind = "deviation"
    paths = path.AGGREGATOR_TO_OPERATOR
    realised_mw: FloatArray  # [pooled island], the error of its renewables on path 0
    sampled_mw: SingleArray  # [pooled island, sample], on the other paths
    margin_mw: FloatArray  # [pooled island], held or passed for that error
    unkept: BoolArray  # [pooled island, path], where its charge or an outage does not allow its schedule
    unkept_mw: FloatArray  # one for each true cell of `unkept`, row by row: what that adds


class AskSpare(Message):
    """What would the storage leave of such a `recall`? Asked after `meter`, where there are cables."""

    kind = "ask_spare"
    answered_by = ("residual",)
    paths = path.OPERATOR_TO_AGGREGATOR
    cells: BoolArray  # [island, path], where there is any
    wanted_mw: FloatArray  # one for each true cell, row by row; negative is to deliver less


class ReserveCall(Message):
    """The error of the load's forecast in this slot.

    On a pooled island, all that the owner is to deliver beyond its bid.
    """

    kind = "reserve_call"
    answered_by = ("residual",)
    paths = path.OPERATOR_TO_AGGREGATOR
    slot: NonNegativeInt  # of the day, from 0
    realised_mw: FloatArray  # [island], on path 0
    sampled_mw: SingleArray  # [island, sample], on the other paths


class Recall(Message):
    """A further call in the slot of the last, which the storage meets with all its power and charge."""

    kind = "recall"
    answered_by = ("residual",)
    paths = path.OPERATOR_TO_AGGREGATOR
    cells: BoolArray  # [island, path], where there is any
    wanted_mw: FloatArray  # one for each true cell, row by row; negative is to deliver less


class Residual(Message):
    """What the owner leaves of a call, with the error of its own renewables."""

    kind = "residual"
    paths = path.AGGREGATOR_TO_OPERATOR
    unmet: BoolArray  # [island, path], where any is left for the operator
    shortfall_mw: FloatArray  # one for each true cell of `unmet`, row by row; negative is a surplus
    beyond_reserve: Annotated[BoolArray | None, SINCE_3] = (
        None  # [island, path], where it gave more than that
    )
    troubles: Annotated[dict[str, BoolArray] | None, SINCE_3] = None  # [island, path], by cause of shedding
