"""The day-ahead exchange between parties, in the order of a day."""

from pydantic import NonNegativeInt

from pelagrid_transport.message import FloatArray, IntArray, Message, Record
from pelagrid_transport.messages import paths as path


class RouteOffer(Record):
    route: str
    origin: str  # a site, or an island that has one site
    destination: str
    crossing_slots: NonNegativeInt
    delay_slots: NonNegativeInt  # added to the crossing of a sailing that is late
    places: IntArray  # [slot of departure], batteries
    fee: float  # $ per battery carried


class Timetable(Message):
    """Answer: `Ack`."""

    kind = "timetable"
    paths = path.FLEET_TO_OPERATOR | path.FLEET_TO_AGGREGATOR
    routes: tuple[RouteOffer, ...]


class AtSea(Message):
    """The aggregator's batteries that left on an earlier day. Answer: `Ack`."""

    kind = "at_sea"
    paths = path.FLEET_TO_AGGREGATOR
    batteries: IntArray  # [route, slot of arrival]; those already waiting aboard arrive in slot 0


class AskConnections(Message):
    """Answer: `Connections`."""

    kind = "ask_connections"
    paths = path.OPERATOR_TO_AGGREGATOR


class SiteConnection(Record):
    site: str
    island: str
    bus: str | None  # None is the island's reference bus


class Connections(Message):
    """Where the sites meet the grid, which the grid's owner knows in any case."""

    kind = "connections"
    paths = path.AGGREGATOR_TO_OPERATOR
    sites: tuple[SiteConnection, ...]


class AskDisclosure(Message):
    """Answer: `Disclosure`, or `Declined` under a method that keeps the parameters private."""

    kind = "ask_disclosure"
    paths = path.OPERATOR_TO_AGGREGATOR


class Disclosure(Message):
    """The only message that carries the aggregator's parameters."""

    kind = "disclosure"
    paths = path.AGGREGATOR_TO_OPERATOR
    storage_mw: FloatArray  # [site]
    min_mwh: FloatArray  # [site]
    max_mwh: FloatArray  # [site]
    target_mwh: FloatArray  # [site], the least charge at the end of the day
    start_mwh: FloatArray  # [site]
    cycling_cost: FloatArray  # [site], $/MW² per hour
    reserve_cost: FloatArray  # [site], $/MW² per hour
    wind_mw: FloatArray  # [site, slot], forecast
    wind_error: float  # standard deviation, as a share of the forecast
    inbound_mwh: FloatArray  # [site, slot], arriving from an earlier day


class PriceSet(Record):
    energy: FloatArray  # [site, slot], $/MWh
    reserve_up: FloatArray  # [site, slot], $/MW per hour
    reserve_down: FloatArray  # [site, slot], $/MW per hour


class Quantities(Record):
    energy_mw: FloatArray  # [site, slot], wind plus discharge
    reserve_up_mw: FloatArray  # [site, slot]; negative only without the aggregator, for the wind's margin
    reserve_down_mw: FloatArray  # [site, slot]


class TrialPrices(Message):
    """Binds nobody. Each price set is one query. Answer: `TrialBids` or `Declined`."""

    kind = "trial_prices"
    paths = path.OPERATOR_TO_AGGREGATOR
    prices: tuple[PriceSet, ...]


class TrialBids(Message):
    kind = "trial_bids"
    paths = path.AGGREGATOR_TO_OPERATOR
    bids: tuple[Quantities, ...]  # one for each price set, in order


class Proposal(Record):
    bid: Quantities
    batteries: IntArray  # [route, slot of departure]


class Offer(Message):
    """The binding prices. Answer: `BindingBid` or `Declined`."""

    kind = "offer"
    paths = path.OPERATOR_TO_AGGREGATOR
    prices: PriceSet
    proposal: Proposal | None  # taken only if feasible and within $0.001 of the aggregator's optimum


class BindingBid(Message):
    kind = "bid"
    paths = path.AGGREGATOR_TO_OPERATOR
    bid: Quantities


class Declined(Message):
    """No answer can be given. The reason may be private, and has gone to the clock as `CannotClear`."""

    kind = "declined"
    paths = path.AGGREGATOR_TO_OPERATOR


class SwapBid(Message):
    """Answer: `SwapConfirmation` or `SwapRefusal`."""

    kind = "swap_bid"
    paths = path.AGGREGATOR_TO_FLEET
    batteries: IntArray  # [route, slot of departure]


class SwapConfirmation(Message):
    kind = "swap_confirmation"
    paths = path.FLEET_TO_AGGREGATOR
    vessels: IntArray  # [route, slot of departure], assigned to the bid; each is filled before the next


class SwapRefusal(Message):
    kind = "swap_refusal"
    paths = path.FLEET_TO_AGGREGATOR
    reason: str
