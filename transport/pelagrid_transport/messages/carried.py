"""All that a party keeps from one day to the next. The defaults are the state before the first day.

These hold plain numbers rather than arrays, so that the clock can save them as JSON.
"""

from typing import Annotated

from pydantic import Field, JsonValue, NonNegativeInt

from pelagrid_transport.message import SINCE_2, SINCE_3, PartyName, Record

Rows = tuple[tuple[float, ...], ...]
Indices = tuple[tuple[NonNegativeInt, ...], ...]
Repairs = tuple[tuple[str, float], ...]  # each unit that failed, and the hours until it is back
Memory = dict[str, JsonValue]  # a strategy's own notes


class PastPrices(Record):
    energy: Rows  # [site, slot], money per MWh
    reserve_up: Rows  # [site, slot], money per MW and hour
    reserve_down: Rows  # [site, slot], money per MW and hour


class OperatorState(Record):
    diesel_mw: tuple[float, ...] | None = None  # [diesel], realised in yesterday's last slot
    prices: PastPrices | None = None  # of the last day whose market cleared
    sets_h: Annotated[tuple[float, ...] | None, SINCE_2] = None  # [set], hours on, or off if negative
    active_sets: Annotated[Indices, SINCE_2] = ()  # [part], where the search for prices starts
    made_ahead_mwh: Annotated[tuple[float, ...], SINCE_3] = ()  # [flexible load], for later days
    repairs: Annotated[Repairs, SINCE_3] = ()  # of sets and cables: (unit, hours left)
    interrupted: Annotated[tuple[str, ...], SINCE_3] = ()  # the islands that shed load in the last slot
    memory: Memory = Field(default_factory=dict)  # a strategy's own notes, by name


class AggregatorState(Record):
    stored_mwh: tuple[float, ...] | None = None  # [site]; None is each site's initial charge
    shown: Annotated[tuple[float, ...], SINCE_2] = ()  # [slot], money, as yesterday's look-ahead had today
    repairs: Annotated[Repairs, SINCE_3] = ()  # of stores and renewables: (unit, hours left)
    earned: Annotated[float | None, SINCE_3] = None  # money, yesterday's realised profit, for a strategy
    memory: Memory = Field(default_factory=dict)  # a strategy's own notes, by name


class RouteState(Record):
    at_sea: tuple[NonNegativeInt, ...]  # [slot of arrival], full batteries; may reach beyond the day
    places: NonNegativeInt  # offered yesterday
    booked: NonNegativeInt  # of those places
    fee: float  # money per battery, yesterday


class CargoState(Record):
    """Batteries that a vessel has loaded and that are not yet unloaded."""

    route: str  # the name of their sailing
    origin: str  # a site
    destination: str  # a site
    at_sea: tuple[NonNegativeInt, ...]  # [slot of arrival]
    owner: Annotated[PartyName, SINCE_3] = "aggregator"  # of both sites


class VesselState(Record):
    port: str  # where it is, or is bound
    ready_slot: NonNegativeInt  # from which it can leave there


class FleetState(Record):
    routes: tuple[RouteState, ...] | None = None  # [route], the timetabled ones; None before the first day
    vessels: Annotated[tuple[VesselState, ...], SINCE_2] = ()  # none is each at home
    cargo: Annotated[tuple[CargoState, ...], SINCE_2] = ()  # of the vessels
    legs: Annotated[dict[str, RouteState] | None, SINCE_2] = None  # yesterday's, by name, for a fee rule
    repairs: Annotated[Repairs, SINCE_3] = ()  # of vessels: (unit, hours left)
    memory: Memory = Field(default_factory=dict)  # a strategy's own notes, by name
