"""The day-ahead exchange between parties, in the order of a day."""

from typing import Annotated

from pydantic import NonNegativeInt, PositiveInt

from pelagrid_transport.message import (
    SINCE_2,
    SINCE_3,
    BoolArray,
    FloatArray,
    IntArray,
    Message,
    PartyName,
    Record,
)
from pelagrid_transport.messages import paths as path


class RouteOffer(Record):
    route: str  # its name
    origin: str  # a site, or an island that has one site
    destination: str  # likewise
    crossing_slots: PositiveInt  # from departure to arrival
    delay_slots: PositiveInt  # added to the crossing of a sailing that is late
    places: IntArray  # [slot of departure], batteries
    fee: float  # money per battery carried
    owner: Annotated[PartyName, SINCE_3] = "aggregator"  # of the sites at both ends
    expected: Annotated[IntArray | None, SINCE_3] = (
        None  # [slot], where the operator chose a vessel's voyages
    )


class VesselChart(Record):
    """What times one vessel's voyages. A voyage is out by way of its ports, and then home."""

    vessel: str  # its name
    home: NonNegativeInt  # a port
    batteries: NonNegativeInt  # that it carries
    cost_per_h: float  # money
    turnaround_slots: NonNegativeInt  # in each port
    ready_slot: NonNegativeInt  # from which it is at home and free
    hours: FloatArray  # [port, port]
    slots: IntArray  # [port, port], with the turnarounds on the way
    last_leg: IntArray  # [port, port], after how many of those slots the last leg leaves
    calm: BoolArray  # [port, port, slot], whether it can leave then
    home_by: IntArray  # [port, slot of arrival], when it can be at home and free
    taken: BoolArray  # [slot], for another owner


class VoyageMenu(Message):
    """What the vessels could sail. It goes to the operator, and if that declines to each owner in turn."""

    kind = "voyage_menu"
    answered_by = ("voyage_requests",)
    paths = path.FLEET_TO_OPERATOR | path.FLEET_TO_AGGREGATOR
    ports: tuple[str, ...]  # the names of their sites
    fee: FloatArray  # [port, port], money per battery; negative where nothing is shipped
    vessels: tuple[VesselChart, ...]  # all of them
    by_cost: bool  # a voyage is weighed by its cost, and need not earn it
    fixed: NonNegativeInt  # the routes of the last `timetable` that are real; the rest stand for the vessels


class VoyageRequest(Record):
    vessel: NonNegativeInt  # its index in the menu
    origin: NonNegativeInt  # the port where it loads
    slot: NonNegativeInt  # of departure from there
    drops: tuple[tuple[NonNegativeInt, PositiveInt], ...]  # each stop, and the batteries bound there


class VoyageRequests(Message):
    """It binds nobody."""

    kind = "voyage_requests"
    paths = path.OPERATOR_TO_FLEET | path.AGGREGATOR_TO_FLEET
    voyages: tuple[VoyageRequest, ...] | None  # None from an operator that knows too little of the owners


class Legs(Message):
    """In edition 2, what the fleet's vessels could sail."""

    kind = "legs"
    answered_by = ("swap_requests",)
    paths = path.FLEET_TO_AGGREGATOR
    routes: tuple[RouteOffer, ...]  # the timetabled routes, and those with batteries still at sea
    at_sea: IntArray  # [route, slot of arrival]
    legs: tuple[RouteOffer, ...]  # each with the places of every vessel that the wind lets sail


class AskDemand(Message):
    """Asked in order to answer `voyage_menu` or `legs`."""

    kind = "ask_demand"
    answered_by = ("demand",)
    paths = path.AGGREGATOR_TO_OPERATOR


class IslandDemand(Message):
    """What each island would have to generate. It binds nobody."""

    kind = "demand"
    paths = path.OPERATOR_TO_AGGREGATOR
    islands: tuple[str, ...]  # their names
    load_mw: FloatArray  # [island, slot], beyond the diesels that never stop
    price: FloatArray  # [island, slot], money per MWh that generating it would cost


class SwapWindow(Record):
    leg: NonNegativeInt  # its index in `legs`
    batteries: PositiveInt  # how many
    first_slot: NonNegativeInt  # the earliest departure
    last_slot: NonNegativeInt  # the latest departure, if they go straight there
    saving: float | None  # money per battery, to the system; told under `planner` only


class SwapRequests(Message):
    """The indicative swap bid. It binds nobody."""

    kind = "swap_requests"
    paths = path.AGGREGATOR_TO_FLEET
    windows: tuple[SwapWindow, ...]  # in any order


class Timetable(Message):
    """The day's sailings and fees, which are public."""

    kind = "timetable"
    answered_by = ("ack",)
    paths = path.FLEET_TO_OPERATOR | path.FLEET_TO_AGGREGATOR
    routes: tuple[RouteOffer, ...]  # in the order of every [route] array


class AtSea(Message):
    """The aggregator's batteries that left on an earlier day."""

    kind = "at_sea"
    answered_by = ("ack",)
    paths = path.FLEET_TO_AGGREGATOR
    batteries: IntArray  # [route, slot of arrival]; those already waiting aboard arrive in slot 0


class AskConnections(Message):
    """Which sites are there, and where?"""

    kind = "ask_connections"
    answered_by = ("connections",)
    paths = path.OPERATOR_TO_AGGREGATOR
    load_mw: Annotated[dict[str, FloatArray] | None, SINCE_2] = (
        None  # [slot], of each island without a diesel
    )
    shortfall_mw: Annotated[dict[str, FloatArray] | None, SINCE_3] = None  # [slot], load less diesels' rating
    reserve_mw: Annotated[dict[str, FloatArray] | None, SINCE_3] = None  # [slot], that diesels cannot hold


class SiteConnection(Record):
    site: str  # its name
    island: str  # the name of its island
    bus: str | None  # None is the island's reference bus


class ContractTerms(Record):
    price: float  # money per MWh of net sales that is used
    curtailed_price: float  # money per MWh of them that is dumped
    per_day: float  # money


class Connections(Message):
    """Where the sites meet the grid, which the grid's owner knows in any case."""

    kind = "connections"
    paths = path.AGGREGATOR_TO_OPERATOR
    sites: tuple[SiteConnection, ...]  # in the order of every [site] array
    passed_margin_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot], beyond the storage's power
    refilling: Annotated[BoolArray | None, SINCE_2] = None  # [site], must buy energy to reach its target
    solar_islands: Annotated[tuple[str, ...], SINCE_2] = ()  # that have a site with solar
    short_islands: Annotated[tuple[str, ...], SINCE_3] = ()  # whose storage cannot hold `reserve_mw` all day
    contract: Annotated[ContractTerms | None, SINCE_3] = None  # under `contract` alone


class AskDisclosure(Message):
    """Refused under a method that keeps the aggregator's parameters private."""

    kind = "ask_disclosure"
    answered_by = ("disclosure",)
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
    cycling_cost: FloatArray  # [site], money per MW² and hour
    reserve_cost: FloatArray  # [site], money per MW² and hour
    wind_mw: FloatArray  # [site, slot], forecast
    wind_error: float  # standard deviation, as a share of the forecast
    inbound_mwh: FloatArray  # [site, slot], arriving from an earlier day
    parameters: Annotated[dict[str, FloatArray] | None, SINCE_2] = None  # later ones, by their scenario keys


class PriceSet(Record):
    energy: FloatArray  # [site, slot], money per MWh
    reserve_up: FloatArray  # [site, slot], money per MW and hour
    reserve_down: FloatArray  # [site, slot], money per MW and hour


class Quantities(Record):
    energy_mw: FloatArray  # [site, slot], renewables plus discharge
    reserve_up_mw: FloatArray  # [site, slot]; negative only without the aggregator, for the wind's margin
    reserve_down_mw: FloatArray  # [site, slot]
    firm_up_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot], sustained for `reserve_h`
    firm_down_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot]


class TrialPrices(Message):
    """Prices that bind nobody. Each set is one query."""

    kind = "trial_prices"
    answered_by = ("trial_bids",)
    paths = path.OPERATOR_TO_AGGREGATOR
    prices: tuple[PriceSet, ...]  # the sets to be answered


class TrialBids(Message):
    """What the aggregator says that it would sell."""

    kind = "trial_bids"
    paths = path.AGGREGATOR_TO_OPERATOR
    bids: tuple[Quantities, ...]  # one for each price set, in order


class Proposal(Record):
    bid: Quantities  # the response that the operator expects
    batteries: IntArray  # [route, slot of departure]


class Offer(Message):
    """The binding prices."""

    kind = "offer"
    answered_by = ("bid",)
    paths = path.OPERATOR_TO_AGGREGATOR
    prices: PriceSet  # at which the bid is paid
    proposal: Proposal | None  # taken only if feasible and within the aggregator's tolerance
    taken_mw: Annotated[FloatArray | None, SINCE_3] = None  # [site, slot], of the renewables in an auction


class BindingBid(Message):
    """What the aggregator sells at the offer's prices."""

    kind = "bid"
    paths = path.AGGREGATOR_TO_OPERATOR
    bid: Quantities  # energy and reserve, which it must deliver
    passed_margin_mw: Annotated[FloatArray | None, SINCE_2] = (
        None  # [site, slot]; the true one, never a twin's
    )
    shares: Annotated[FloatArray | None, SINCE_3] = None  # [site, slot], of its island's balancing; None is 1
    undetermined: Annotated[BoolArray | None, SINCE_3] = None  # [site, slot], no sale depends on its price


class SwapBid(Message):
    """The places that the aggregator books."""

    kind = "swap_bid"
    answered_by = ("swap_confirmation",)
    paths = path.AGGREGATOR_TO_FLEET
    batteries: IntArray  # [route, slot of departure]


class SwapConfirmation(Message):
    """The swap bid fits the timetable."""

    kind = "swap_confirmation"
    paths = path.FLEET_TO_AGGREGATOR
    vessels: IntArray  # [route, slot of departure], assigned to the bid; each is filled before the next
