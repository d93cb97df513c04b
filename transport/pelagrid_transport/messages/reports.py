"""What the parties tell the clock for the run folder. None of it is forwarded."""

from typing import Annotated, Literal

from pydantic import NonNegativeInt

from pelagrid_transport.message import (
    SINCE_2,
    SINCE_3,
    UNTIL_2,
    BoolArray,
    Editions,
    FloatArray,
    IntArray,
    Message,
    PartyName,
    Record,
)
from pelagrid_transport.messages import paths as path
from pelagrid_transport.messages.carried import AggregatorState, FleetState, OperatorState
from pelagrid_transport.messages.stages import SolverProgress
from pelagrid_transport.messages.trading import Disclosure, PriceSet, Quantities, RouteOffer, SiteConnection


class TimetableReport(Message):
    """The timetable as it was published."""

    kind = "timetable_report"
    paths = path.FLEET_TO_CLOCK
    routes: tuple[RouteOffer, ...]  # in the order of every [route] array
    vessels: IntArray  # [route, slot of departure], on offer
    strategy: str | None  # the name of the class that set the fees, where it is the user's
    warnings: Annotated[tuple[str, ...], SINCE_2] = ()  # of sailings that cannot be offered


class PricingReport(Message):
    """The work that the prices took."""

    kind = "pricing_report"
    paths = path.OPERATOR_TO_CLOCK
    lower_bound: float | None  # money, for the aggregator as it was disclosed
    nodes: NonNegativeInt  # of branch and bound that were solved
    queries: NonNegativeInt  # sets of trial prices that were answered
    cut_short: bool  # by the time limit
    history: tuple[SolverProgress, ...]  # the bounds as they moved
    strategy: str | None  # the name of the class that set the prices, where it is the user's
    bound_withdrawn: Annotated[bool, SINCE_2] = False  # a bound was sought, and none passed its checks
    pessimistic_cost: Annotated[float | None, SINCE_2] = None  # money, of the dearest equally profitable plan
    unservable_tie: Annotated[bool, SINCE_2] = False  # an equally profitable plan could not be served


class OperatorCosts(Record):
    """Money for the day, before the aggregator is paid."""

    fuel: float  # of the diesels' output
    carbon: float  # the carbon price of their emissions
    shedding: float  # of load not served
    diesel_reserve: float  # of the reserve that the diesels hold
    extension: Annotated[float, SINCE_2] = 0.0  # the user's own costs, as planned
    starts: Annotated[float, SINCE_2] = 0.0  # of starting generating sets


class SetsReport(Record):
    """The generating sets that switch on and off."""

    diesel: IntArray  # [set], the index of its diesel
    rating_mw: FloatArray  # [set]
    running: BoolArray  # [set, slot]


class TransfersReport(Record):
    """Of the cables and the flexible loads."""

    cables: tuple[str, ...]  # their names
    sent_mw: FloatArray  # [cable, slot], from `from` to `to`, where it enters
    loss_mw: FloatArray  # [cable, slot]
    flexible_loads: tuple[tuple[str, str], ...]  # (name, island)
    drawn_mw: FloatArray  # [flexible load, slot]
    shortfall_mwh: float  # of all flexible loads
    added_mw: FloatArray  # [island, slot], by both to the load


class LentReserve(Record):
    """Across the cables."""

    up_mw: FloatArray  # [cable, slot], from `from` to `to`
    down_mw: FloatArray  # [cable, slot]
    gained_up_mw: FloatArray  # [island, slot], less what it lends
    gained_down_mw: FloatArray  # [island, slot]


class OffersReport(Record):
    """As the auction took them. Each is [site, slot]."""

    renewable_mw: FloatArray  # offered
    renewable_price: FloatArray  # money per MWh
    storage_mw: FloatArray  # offered
    cycling_cost: FloatArray  # money per MW² and hour
    reserve_cost: FloatArray  # money per MW² and hour
    wear_cost: FloatArray  # money per MWh


class DispatchReport(Message):
    """The operator's day-ahead schedule."""

    kind = "dispatch_report"
    paths = path.OPERATOR_TO_CLOCK
    islands: tuple[str, ...]  # their names, in the order of every [island] array
    diesels: tuple[tuple[str, str], ...]  # (name, island)
    buses: tuple[tuple[str, str], ...]  # (island, name)
    lines: tuple[tuple[str, str, str], ...]  # (island, from, to)
    prices: PriceSet  # of the offer that stood
    load_mw: FloatArray  # [island, slot], forecast
    load_sigma_mw: FloatArray  # [island, slot], the standard deviation of its error
    diesel_mw: FloatArray  # [diesel, slot]
    diesel_mvar: FloatArray  # [diesel, slot]
    reserve_up_mw: FloatArray  # [diesel, slot]
    reserve_down_mw: FloatArray  # [diesel, slot]
    emission_t: FloatArray  # [diesel, slot]
    shed_mw: FloatArray  # [bus, slot]
    dump_mw: FloatArray  # [bus, slot]
    voltage_pu: FloatArray  # [bus, slot]
    flow_mw: FloatArray  # [line, slot]
    costs: OperatorCosts  # as planned
    carbon_cap_t: float | None  # for the day; None is no cap
    notes: tuple[str, ...]  # the limits that a fallback gave up, and any offer that was withdrawn
    priced_cost: float | None = None  # money, what the operator expected of its prices before the bid
    marginal_cost: Annotated[FloatArray | None, SINCE_2] = None  # [island, slot], money per MWh
    given_up: Annotated[tuple[str, ...], SINCE_2] = ()  # the families of limits that a fallback broke
    extension: Annotated[str | None, SINCE_2] = None  # the name of the user's function
    sets: Annotated[SetsReport | None, SINCE_2] = None  # which of them run; None if there are none
    fuel_l: Annotated[float, SINCE_2] = 0.0  # litres burnt, by the diesels that have a fuel curve
    dump_reserve_up_mw: Annotated[FloatArray | None, SINCE_2] = None  # [island, slot], of planned dumping
    dump_reserve_down_mw: Annotated[FloatArray | None, SINCE_2] = None  # [island, slot], left to dumping
    horizon_cost: Annotated[float | None, SINCE_2] = None  # money, of the day and its look-ahead
    short_islands: Annotated[tuple[str, ...], SINCE_3] = ()  # that hold reserve only for the load they serve
    transfers: Annotated[TransfersReport | None, SINCE_3] = None  # as planned
    lent: Annotated[LentReserve | None, SINCE_3] = None  # None without a cable
    waived_mw: Annotated[FloatArray | None, SINCE_3] = None  # [island, slot], of the largest-set rule
    offers: Annotated[OffersReport | None, SINCE_3] = None  # in an auction that cleared
    warnings: Annotated[tuple[str, ...], SINCE_3] = ()  # of offers that were rejected


class AggregatorCosts(Record):
    """Money for the day."""

    cycling: float  # of charging and discharging, wear included
    storage_reserve: float  # of reserve sold or kept as a margin
    fees: float  # paid to the fleet


class PlanReport(Message):
    """The aggregator's day-ahead schedule."""

    kind = "plan_report"
    paths = path.AGGREGATOR_TO_CLOCK
    sites: tuple[SiteConnection, ...]  # in the order of every [site] array
    route_sites: tuple[tuple[str, str], ...]  # (origin, destination) of each route
    bid: Quantities  # the binding one
    batteries: IntArray  # [route, slot of departure]
    wind_mw: FloatArray  # [site, slot], forecast
    wind_sigma_mw: FloatArray  # [site, slot], the standard deviation of its error
    wind_margin_mw: FloatArray  # [site, slot]
    start_mwh: FloatArray  # [site]
    inbound_mwh: FloatArray  # [site, slot], counted on from earlier days
    stored_mwh: FloatArray  # [site, slot], at the slot's end
    packs: IntArray  # [site], batteries of any charge
    costs: AggregatorCosts  # as planned
    notes: tuple[str, ...]  # of a start outside the limits, or a target out of reach
    strategy: str | None  # the name of the class that bid, where it is the user's
    passed_margin_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot], beyond the storage's power
    target_mwh: Annotated[FloatArray | None, SINCE_2] = None  # [site], today's, which may have given way
    solar_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot], forecast
    solar_sigma_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot]
    shown: Annotated[tuple[float, ...], SINCE_2] = ()  # [slot], money, as yesterday's look-ahead had today
    twin: Annotated[Disclosure | None, SINCE_2] = None  # that made the plan, under `sealed`; for the day only
    warnings: Annotated[tuple[str, ...], SINCE_3] = ()  # of a stated target that is kept by shedding load
    taken: Annotated[FloatArray | None, SINCE_3] = None  # [site, slot], share of its renewables in an auction


class Violations(Record):
    """[sample]: in how many island-slots (site-slots for wind) an error went beyond what was held for it."""

    load_up: IntArray  # load above its forecast
    load_down: IntArray  # load below its forecast
    wind_up: IntArray  # renewable output below its forecast
    wind_down: IntArray  # renewable output above its forecast
    net_up: IntArray  # both errors together, calling for more power
    net_down: IntArray  # both errors together, calling for less


class Payment(Record):
    """A row of the ledger."""

    stage: Literal["day_ahead", "real_time"]  # the second is a correction of the first
    payer: PartyName  # a party
    payee: PartyName  # another
    item: str  # what it is for
    amount: float  # money; negative goes the other way


class SettlementReport(Record):
    """Of real time."""

    called_mw: FloatArray  # [site, slot], beyond the bid
    undelivered_mw: FloatArray  # [site, slot]
    price: FloatArray | None  # [site, slot], money per MWh
    paid: FloatArray  # [path], money, to all owners together


class BegunOutage(Record):
    slot: NonNegativeInt  # its first
    asset: str  # the unit's dotted key
    hours: float  # until it is back, which may be on a later day


class AdequacyReport(Record):
    """Arrays are [all causes and then each, (hours, MWh, interruptions), island and then all islands]."""

    causes: tuple[str, ...]  # of the shedding in the samples
    mean: FloatArray  # of the samples
    variance: FloatArray  # of that mean


class OperatorOutcome(Message):
    """Arrays by slot are the realised day's."""

    kind = "operator_outcome"
    paths = path.OPERATOR_TO_CLOCK
    load_mw: FloatArray  # [island, slot]
    shed_mw: FloatArray  # [island, slot]
    dump_mw: FloatArray  # [island, slot]
    diesel_mw: FloatArray  # [diesel, slot]
    costs: OperatorCosts  # realised
    cost: FloatArray  # [path], money, before the aggregator is paid
    unserved_mwh: FloatArray  # [path]
    emission_t: FloatArray  # [path]
    state: OperatorState  # for tomorrow
    loss_of_load_h: Annotated[FloatArray | None, SINCE_2] = None  # [path], in which any island sheds load
    shedding: Annotated[IntArray | None, SINCE_2] = None  # [island, slot], samples in which it sheds load
    forced_h: Annotated[FloatArray | None, SINCE_3] = None  # [path], in which any sheds more than it planned
    forced_mwh: Annotated[FloatArray | None, SINCE_3] = None  # [path], shed beyond the plan
    sets: Annotated[SetsReport | None, SINCE_2] = None  # which of them run; None if there are none
    fuel_l: Annotated[float, SINCE_2] = 0.0  # litres burnt, by the diesels that have a fuel curve
    capital_cost: Annotated[float, SINCE_2] = 0.0  # money, the day's part of its annuities and upkeep
    settlement: Annotated[SettlementReport | None, SINCE_3] = None  # of all sites
    payments: Annotated[tuple[Payment, ...], SINCE_3] = ()  # all that the operator makes on the realised day
    violations: Annotated[Violations | None, SINCE_3] = None  # on the pooled islands, if there are any
    uncovered: Annotated[IntArray | None, SINCE_3] = None  # [island, slot], likewise
    transfers: Annotated[TransfersReport | None, SINCE_3] = None  # realised
    adequacy: Annotated[AdequacyReport | None, SINCE_3] = None  # of the samples
    outages: Annotated[tuple[BegunOutage, ...], SINCE_3] = ()  # that began on the realised day


class AggregatorOutcome(Message):
    """Arrays by slot are the realised day's, but for `uncovered`."""

    kind = "aggregator_outcome"
    paths = path.AGGREGATOR_TO_CLOCK
    wind_mw: FloatArray  # [site, slot]
    discharge_mw: FloatArray  # [site, slot]
    stored_mwh: FloatArray  # [site, slot], at the slot's end
    called_mw: Annotated[FloatArray | None, UNTIL_2] = None  # [site, slot], beyond the bid
    undelivered_mw: Annotated[FloatArray | None, UNTIL_2] = None  # [site, slot]
    costs: AggregatorCosts  # realised
    balancing: Annotated[FloatArray | None, UNTIL_2] = None  # [path], money for the first less the second
    cost: FloatArray  # [path], money
    fees: Annotated[FloatArray | None, SINCE_3] = None  # [path], the part of `cost` that a contract passes on
    violations: Violations  # of the chance constraints; those of load and net error not on pooled islands
    uncovered: IntArray  # [island, slot], samples whose net error went beyond the reserve
    state: AggregatorState  # for tomorrow
    emergency_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot], given beyond the reserve
    balancing_price: Annotated[FloatArray | None, Editions(2, 2)] = None  # [site, slot], money per MWh
    solar_mw: Annotated[FloatArray | None, SINCE_2] = None  # [site, slot]
    capital_cost: Annotated[float, SINCE_2] = 0.0  # money, the day's part of its annuities and upkeep
    outages: Annotated[tuple[BegunOutage, ...], SINCE_3] = ()  # that began on the realised day


class SailingCosts(Record):
    """Of the fleet's own vessels, for the day."""

    fees: float  # money earned
    cost: float  # money, for the hours under way
    emission_t: float  # tonnes of CO₂, for the same hours
    operators: Annotated[bool, SINCE_3] = False  # it owns them, and bears this cost


class SailedLeg(Record):
    vessel: str  # its name
    origin: str  # a site
    destination: str  # a site
    departure_slot: NonNegativeInt  # today
    arrival_slot: NonNegativeInt  # counted from today's start
    batteries: NonNegativeInt  # full ones aboard


class FleetOutcome(Message):
    """The realised day. Each array is [route, slot], in batteries unless it says otherwise."""

    kind = "fleet_outcome"
    paths = path.FLEET_TO_CLOCK
    vessels: IntArray  # assigned to the swap bid
    cancelled: IntArray  # booked on sailings that did not leave
    loaded: IntArray  # that went aboard
    late: IntArray  # of those loaded
    unloaded: IntArray  # that went into the destination's store
    waiting: IntArray  # arrived and still aboard at the slot's end
    aboard: IntArray  # at sea or waiting at the slot's end
    state: FleetState  # for tomorrow
    voyages: Annotated[tuple[SailedLeg, ...], SINCE_2] = ()  # every leg that left, empty ones too
    planned_sailing: Annotated[SailingCosts | None, SINCE_2] = None  # of the voyages that were booked
    sailing: Annotated[SailingCosts | None, SINCE_2] = None  # of the legs that left
    capital_cost: Annotated[float, SINCE_2] = 0.0  # money, the day's part of its annuities and upkeep
    outages: Annotated[tuple[BegunOutage, ...], SINCE_3] = ()  # that began on the realised day
